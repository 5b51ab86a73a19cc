"""How the trials of an SSVEP recording are to be decided, and deciding them by the live path."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis.rules._selector import Watch
from flickerlab.analysis.rules._windows import ForcedChoice
from flickerlab.app.offline._replay import run_through
from flickerlab.app.offline._task import Request, Task
from flickerlab.app.offline._trials import NOT_DECODED, SHORT, Trial
from flickerlab.app.paradigms.ssvep._decoding import SsvepSetup, session_setup
from flickerlab.protocols._ssvep import SsvepDecoder

_DEFAULT_WINDOW, _DEFAULT_LIMIT = 2.0, 5.0
_SHORTEST = 0.2  # s of EEG to decide on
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
    """The recording's own rule, unless the flags ask for a window or for self-paced decisions."""
    setup = recorded_setup(task, request).as_requested(request, task.display_lag)
    asks_for_window = request.window is not None or request.offset is not None
    if task.own and not asks_for_window and not request.self_paced:
        offset = _earliest(setup)
        limit = _within_trial(setup.limit, offset, request)
        return Plan(replace(setup, limit=limit), offset, as_live=True)
    # With one target, the only decision is whether to select it at all.
    if request.self_paced or len(task.classes) == 1:
        return _self_paced_plan(setup, request)
    return _forced_plan(setup, request)


def _self_paced_plan(setup: SsvepSetup, request: Request) -> Plan:
    offset = _earliest(setup) if request.offset is None else request.offset
    limit = _within_trial(request.window or setup.limit, offset, request)
    # A forced choice's window is not one to slide.
    window = None if setup.settings.forced else setup.settings.window
    settings = setup.settings.model_copy(update={"forced": False, "window": window})
    return Plan(replace(setup, settings=settings, limit=limit), offset)


def _forced_plan(setup: SsvepSetup, request: Request) -> Plan:
    usual_offset = setup.model.offset if setup.model else 0.0
    usual_window = setup.model.window if setup.model else _DEFAULT_WINDOW
    offset = usual_offset if request.offset is None else request.offset
    window = request.window or _within_trial(usual_window, offset, request)
    settings = setup.settings.model_copy(update={"forced": True, "window": window})
    return Plan(replace(setup, settings=settings, limit=window), offset)


def _earliest(setup: SsvepSetup) -> float:
    """The onset, unless the model's window begins before it."""
    return min(0.0, setup.model.offset) if setup.model else 0.0


def recorded_setup(task: Task, request: Request) -> SsvepSetup:
    """As the recording was decoded live, or the default for another lab's."""
    session, sfreq = task.recording.session, task.recording.sfreq
    if session and task.own:
        return replace(session_setup(session), sfreq=sfreq)
    return SsvepSetup(SsvepDecoder(), task.frequencies, sfreq, request.reversing, _DEFAULT_LIMIT)


def _within_trial(seconds: float, offset: float, request: Request) -> float:
    room = (request.seconds or np.inf) - offset
    if room < _SHORTEST:
        raise FlickerlabError(
            f"Trials of {request.seconds:g} s leave nothing to decode from {offset:g} s on. "
            "Lower --offset."
        )
    return min(seconds, room)


def decide(task: Task, plan: Plan) -> list[Trial]:
    """The task's trials with their decisions. A forced choice leaves the rest trials out.

    A trial that ends before the rule could decide gets the best target so far. Leaving it out, or
    counting it as wrong, would hold it against this decoder that another one was quick.
    """
    setup, forced = plan.setup, plan.setup.settings.forced
    trials = task.cued if forced and not plan.as_live else task.trials
    limits = [_usable(task, trial, plan) for trial in trials]
    if not plan.as_live:
        _check_room(task, plan, limits)
    decoding = setup.start(len(task.channels), begins=plan.offset)
    watches = []
    for index, (trial, limit) in enumerate(zip(trials, limits, strict=True)):
        onset, end = task.onset_of(trial), plan.offset + limit
        watches.append(Watch(index, decoding.new_rule(1), onset, max(limit, 0), plan.offset))
        too_short = limit < min(setup.limit, decoding.end - plan.offset)
        cut_short = too_short and (forced or trial.ended_by_selection)
        if cut_short and limit >= _SHORTEST and decoding.score:
            window = min(limit, decoding.window)
            guess = ForcedChoice(decoding.score, window=window, past=decoding.past)
            watches.append(Watch(len(trials) + index, guess, onset, window, end - window))
    updates = run_through(task.recording, task.channels, decoding.selector, watches)
    selections = {update.trial: update for update in updates if update.selected is not None}
    decided = []
    for index, (trial, limit) in enumerate(zip(trials, limits, strict=True)):
        trial = trial.undecided(max(plan.offset + limit, 0))
        update = selections.get(index) or selections.get(len(trials) + index)
        if update and update.selected is not None:
            trial.selected = task.classes[update.selected]
            if update.trial != index:
                trial.flags.append(SHORT)
            elif not forced:
                trial.time = update.time - task.onset_of(trial)
        elif forced or limit < _SHORTEST:
            trial.flags.append(NOT_DECODED)
        decided.append(trial)
    return decided


def _check_room(task: Task, plan: Plan, limits: Sequence[float]) -> None:
    needed = plan.setup.limit if plan.setup.settings.forced else 0.5
    if limits and max(limits) < needed:
        raise FlickerlabError(
            f"No trial of {task.recording.path.name} lasts the {plan.offset + needed:g} s that "
            "are asked for. Shorten --window or --offset."
        )
    end = plan.offset + plan.setup.limit
    overrun = sum(trial.seconds + FRAME_SLACK < end for trial in task.cued[:-1])
    if overrun and not task.timed:
        task.recording.warnings.append(
            f"Decoding runs past the end of {overrun} trials. Give their length with --seconds."
        )


def _usable(task: Task, trial: Trial, plan: Plan) -> float:
    """The seconds to decode. Where a trial's length is unknown, only the file's end limits them."""
    until = task.recording.times[-1] + 1 / task.recording.sfreq - task.onset_of(trial)
    room = (min(trial.seconds, until) if task.timed else until) - plan.offset
    slack = FRAME_SLACK if task.own else 1e-6
    return plan.setup.limit if room > plan.setup.limit - slack else room


def forced_choices(
    task: Task, setup: SsvepSetup, spans: Sequence[tuple[Trial, float, float]]
) -> list[str | None]:
    """The best target in each (trial, offset, window), all in one pass."""
    if not spans:
        return []
    longest = max(window for _, _, window in spans)
    settings = setup.settings.model_copy(update={"forced": True, "window": longest, "step": 0.25})
    decoding = replace(setup, settings=settings, limit=np.inf).start(len(task.channels))
    assert decoding.score
    watches = [
        Watch(
            index,
            ForcedChoice(decoding.score, window=window, past=decoding.past),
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
