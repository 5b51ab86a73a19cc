"""From the flags to the rule by which a recording's trials are decided."""

from dataclasses import dataclass, replace

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis.rules._stopping import FORCED, Stop, Stopping
from flickerlab.app.offline._options import Options
from flickerlab.app.offline._task import Task

SHORTEST = 0.2  # s of EEG to decide on


@dataclass(frozen=True)
class Plan:
    """Each trial is decoded from `offset` after its onset, for `limit` seconds at most."""

    stopping: Stopping
    offset: float = 0.0
    limit: float = np.inf
    as_live: bool = False  # it is the protocol's own rule
    repeats_run: bool = False  # and the flags change nothing else either

    def describe(self) -> str:
        stopping = self.stopping
        rule = stopping.stop.value
        if stopping.is_confident:
            rule = f"stopping at a confidence of {stopping.confidence:g}"
        if self.as_live:
            return f"by the protocol's own rule ({rule})"
        rule += " on" if stopping.is_forced else " within"
        length = f"{self.limit:g} s" if np.isfinite(self.limit) else "the trial"
        return f"{rule} {length} from {self.offset:g} s after the onset"


def plan_for(task: Task, options: Options, usual: Plan, forced: Plan) -> Plan:
    """The recording's own rule, unless the flags ask for another.

    `usual` is the live rule, or the decoder's default for another lab's file. `forced` has the
    default offset and window of a forced choice.
    """
    if task.recording.epoch_starts:
        options = replace(options, seconds=task.trials[0].seconds)
    # With one target, the only decision is whether to select it at all.
    is_alone = len(task.classes) == 1
    if is_alone and options.stop is Stop.CONFIDENT:
        raise FlickerlabError(
            "--confidence always chooses one of several targets, and there is one. Leave it out."
        )
    if task.own and not options.changes_rule:
        limit = _within_trial(usual.limit, usual.offset, options)
        return replace(usual, limit=limit, as_live=True, repeats_run=not options.changes_decoder)
    if options.stop or is_alone:
        offset = usual.offset if options.offset is None else options.offset
        limit = _within_trial(options.window or usual.limit, offset, options)
        return Plan(options.stopping(usual.stopping.by(Stop.SELF_PACED)), offset, limit)
    offset = forced.offset if options.offset is None else options.offset
    window = options.window or _within_trial(forced.limit, offset, options)
    return Plan(FORCED, offset, window)


def _within_trial(seconds: float, offset: float, options: Options) -> float:
    room = (options.seconds or np.inf) - offset
    if room < SHORTEST:
        raise FlickerlabError(
            f"Trials of {options.seconds:g} s leave nothing to decode from {offset:g} s on. "
            "Lower --offset."
        )
    return min(seconds, room)
