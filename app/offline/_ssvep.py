"""Deciding the trials of an SSVEP recording, through the live path."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._rules import ForcedChoice
from flickerlab.analysis._selector import Watch
from flickerlab.analysis._tracker import HISTORY
from flickerlab.app.decoding._ssvep import SsvepSetup, switched
from flickerlab.app.offline._replay import run_through
from flickerlab.app.offline._task import Request, Task
from flickerlab.app.offline._trials import NOT_DECODED, Trial
from flickerlab.protocols._ssvep import SsvepDecoder, SsvepProtocol

_DEFAULT_WINDOW, _DEFAULT_LIMIT = 2.0, 5.0
FRAME_SLACK = 0.1  # s by which a trial may fall short of its planned length


@dataclass(frozen=True)
class Plan:
    """Each trial is decoded from `offset` after its onset, for `setup.limit` seconds at most."""

    setup: SsvepSetup
    offset: float
    as_live: bool = False

    def describe(self) -> str:
        settings = self.setup.settings
        calibrated = " with a model" if self.setup.model else ""
        if self.as_live:
            return f"{settings.name}{calibrated}, by the protocol's own rule"
        rule = "forced choice on" if settings.forced else "self-paced within"
        return (
            f"{settings.name}{calibrated}, {rule} {self.setup.limit:g} s "
            f"from {self.offset:g} s after the onset"
        )


def plan_for(task: Task, request: Request) -> Plan:
    session, model = task.recording.session, request.model
    protocol = session.protocol if session and task.own else None
    settings, limit, phases = SsvepDecoder(), _DEFAULT_LIMIT, []
    if isinstance(protocol, SsvepProtocol) and session:
        settings, limit, phases = protocol.decoder, protocol.timing.flicker, protocol.phases
        if request.decoder in (None, settings.name) and not request.channels:
            model = model or session.model
    changes = switched(settings, request.decoder or (model.decoder if model else None))
    if request.false_per_minute:
        changes["false_per_minute"] = request.false_per_minute
    as_live = task.own and request.window is request.offset is None and not request.self_paced
    if request.self_paced:
        changes |= {"forced": False, "window": None if settings.forced else changes.get("window")}
        limit = request.window or limit
    elif not as_live:
        limit = request.window or (model.window if model else _DEFAULT_WINDOW)
        changes |= {"forced": True, "window": limit}
    offset = model.offset if model and changes["forced"] and not as_live else 0.0
    setup = SsvepSetup(
        SsvepDecoder(**changes),
        task.frequencies,
        task.recording.sfreq,
        task.reversing,
        limit,
        model,
        phases,
    )
    return Plan(setup, offset if request.offset is None else request.offset, as_live)


def decide(task: Task, plan: Plan) -> list[Trial]:
    """The task's trials with their decisions. A forced choice leaves the rest trials out."""
    recording, setup = task.recording, plan.setup
    forced = setup.settings.forced
    trials = task.cued if forced and not plan.as_live else task.trials
    limits = [_usable(task, trial, plan) for trial in trials]
    if not plan.as_live:
        shortest = setup.limit if forced else 0.5
        fitting = [index for index, limit in enumerate(limits) if limit >= shortest]
        if trials and not fitting:
            raise FlickerlabError(
                f"No trial of {recording.path.name} lasts the {plan.offset + shortest:g} s that "
                "are asked for. Shorten --window or --offset."
            )
        if len(fitting) < len(trials):
            short = len(trials) - len(fitting)
            recording.warnings.append(
                f"{short} trials are too short for the window and are left out."
            )
        trials, limits = [trials[i] for i in fitting], [limits[i] for i in fitting]
    decoding = setup.start(len(task.channels))
    watches = [
        Watch(index, decoding.new_rule(1), task.onset_of(trial), limit, plan.offset)
        for index, (trial, limit) in enumerate(zip(trials, limits, strict=True))
    ]
    decided = [
        replace(trial, time=plan.offset + limit, flags=[f for f in trial.flags if f != NOT_DECODED])
        for trial, limit in zip(trials, limits, strict=True)
    ]
    for update in run_through(recording, task.channels, decoding.selector, watches):
        if update.selected is not None:
            trial = decided[update.trial]
            trial.selected = task.classes[update.selected]
            trial.time = trial.time if forced else update.time - task.onset_of(trial)
    return decided


def _usable(task: Task, trial: Trial, plan: Plan) -> float:
    """Only Flickerlab's markers say when flicker ended; elsewhere only the file's end limits."""
    until = task.recording.times[-1] + 1 / task.recording.sfreq - task.onset_of(trial)
    room = (min(trial.seconds, until) if task.own else until) - plan.offset
    return plan.setup.limit if room > plan.setup.limit - task.own * FRAME_SLACK else room


def forced_choices(
    task: Task, setup: SsvepSetup, spans: Sequence[tuple[Trial, float, float]]
) -> list[str | None]:
    """The best target in each (trial, offset, window), all in one pass."""
    longest = max(window for _, _, window in spans)
    settings = setup.settings.model_copy(update={"forced": True, "window": longest, "step": 0.25})
    decoding = replace(setup, settings=settings, limit=np.inf).start(len(task.channels))
    assert decoding.score
    watches = [
        Watch(
            index,
            ForcedChoice(decoding.score, window=window, past=HISTORY),
            task.onset_of(trial),
            window,
            offset,
        )
        for index, (trial, offset, window) in enumerate(spans)
    ]
    chosen = {
        u.trial: u.selected
        for u in run_through(task.recording, task.channels, decoding.selector, watches)
    }
    found = [chosen.get(index) for index in range(len(spans))]
    return [None if index is None else task.classes[index] for index in found]
