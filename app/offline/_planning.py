"""From the flags to the rule by which a recording's trials are decided."""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.offline._options import Options
from flickerlab.app.offline._task import Task

SHORTEST = 0.2  # s of EEG to decide on


class Stop(Enum):
    """When a rule decides."""

    FORCED = "forced choice"  # when the time is up
    CONFIDENT = "confident"  # once a target is probable enough, or when the time is up
    SELF_PACED = "self-paced"  # once a target is probable enough, or never

    @classmethod
    def of(cls, *, forced: bool, confidence: float | None) -> "Stop":
        if forced:
            return cls.FORCED
        return cls.SELF_PACED if confidence is None else cls.CONFIDENT


@dataclass(frozen=True)
class Plan:
    """Each trial is decoded from `offset` after its onset, for `limit` seconds at most."""

    stop: Stop
    confidence: float | None = None
    offset: float = 0.0
    limit: float = np.inf
    as_live: bool = False  # it is the protocol's own rule
    repeats_run: bool = False  # and the flags change nothing else either

    @property
    def expects_choice(self) -> bool:
        """Whether every trial gets a selection, so that rest trials say nothing."""
        return self.stop is not Stop.SELF_PACED

    def describe(self) -> str:
        if self.as_live:
            rule = f"stopping at a confidence of {self.confidence}"
            rule = rule if self.stop is Stop.CONFIDENT else self.stop.value
            return f"by the protocol's own rule ({rule})"
        rule = "self-paced within"
        if self.stop is Stop.FORCED:
            rule = "forced choice on"
        elif self.stop is Stop.CONFIDENT:
            rule = f"stopping at a confidence of {self.confidence:g} within"
        length = f"{self.limit:g} s" if np.isfinite(self.limit) else "the trial"
        return f"{rule} {length} from {self.offset:g} s after the onset"


def plan_for(task: Task, options: Options, usual: Plan, forced: Plan) -> Plan:
    """The recording's own rule, unless the flags ask for another.

    `usual` is the live rule, or the decoder's default for another lab's file. `forced` has the
    default offset and window of a forced choice.
    """
    if task.recording.epoch_starts:
        options = replace(options, seconds=task.trials[0].seconds)
    self_paced = options.self_paced or options.false_per_minute is not None
    # With one target, the only decision is whether to select it at all.
    is_alone = len(task.classes) == 1
    if options.confidence and (self_paced or is_alone):
        raise FlickerlabError(
            "--confidence always chooses one of several targets, and self-paced decoding may "
            "choose none. Leave out --confidence, or --self-paced and --false-per-minute."
        )
    if task.own and not options.changes_rule:
        limit = _within_trial(usual.limit, usual.offset, options)
        return replace(usual, limit=limit, as_live=True, repeats_run=not options.changes_decoder)
    if options.confidence or self_paced or is_alone:
        offset = usual.offset if options.offset is None else options.offset
        limit = _within_trial(options.window or usual.limit, offset, options)
        stop = Stop.of(forced=False, confidence=options.confidence)
        return Plan(stop, options.confidence, offset, limit)
    offset = forced.offset if options.offset is None else options.offset
    window = options.window or _within_trial(forced.limit, offset, options)
    return Plan(Stop.FORCED, None, offset, window)


def _within_trial(seconds: float, offset: float, options: Options) -> float:
    room = (options.seconds or np.inf) - offset
    if room < SHORTEST:
        raise FlickerlabError(
            f"Trials of {options.seconds:g} s leave nothing to decode from {offset:g} s on. "
            "Lower --offset."
        )
    return min(seconds, room)
