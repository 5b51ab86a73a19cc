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
_BATCH_STEP = 1.0  # s between two looks, where only forced choices are made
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
        if settings.confidence:
            rule = f"stopping at a confidence of {settings.confidence:g} within"
        return (
            f"{settings.name}{calibrated}, {rule} {self.setup.limit:g} s "
            f"from {self.offset:g} s after the onset"
        )


def plan_for(task: Task, request: Request) -> Plan:
    """The recording's own rule, unless the flags ask for a window or for self-paced decisions."""
    setup = recorded_setup(task, request).as_requested(request, task.display_lag)
    if task.recording.epoch_starts:
        request = replace(request, seconds=task.trials[0].seconds)
    if request.confidence:
        return _confident_plan(setup, request)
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
    settings = setup.settings.model_copy(
        update={"forced": False, "confidence": None, "window": window}
    )
    return Plan(replace(setup, settings=settings, limit=limit), offset)


def _confident_plan(setup: SsvepSetup, request: Request) -> Plan:
    if request.self_paced or request.false_per_minute or len(setup.frequencies) == 1:
        raise FlickerlabError(
            "--confidence always chooses one of several targets, and self-paced decoding may "
            "choose none. Leave out --confidence, or --self-paced and --false-per-minute."
        )
    plan = _self_paced_plan(setup, request)
    settings = plan.setup.settings.model_copy(update={"confidence": request.confidence})
    return replace(plan, setup=replace(plan.setup, settings=settings))


def _forced_plan(setup: SsvepSetup, request: Request) -> Plan:
    usual_offset = setup.model.offset if setup.model else 0.0
    usual_window = setup.model.window if setup.model else _DEFAULT_WINDOW
    offset = usual_offset if request.offset is None else request.offset
    window = request.window or _within_trial(usual_window, offset, request)
    settings = setup.settings.model_copy(
        update={"forced": True, "confidence": None, "window": window}
    )
    return Plan(replace(setup, settings=settings, limit=window), offset)


def _earliest(setup: SsvepSetup) -> float:
    """The onset, unless the model's window begins before it."""
    return min(0.0, setup.model.offset) if setup.model else 0.0


def recorded_setup(task: Task, request: Request) -> SsvepSetup:
    """As the recording was decoded live, or the default for another lab's."""
    session, sfreq = task.recording.session, task.recording.sfreq
    unmatched = sorted(request.phases.keys() ^ request.targets.keys())
    if request.phases and unmatched:
        raise FlickerlabError(
            "--phases needs the same events as --targets, and Flickerlab's own recordings need "
            f"neither. These are in only one: {', '.join(unmatched)}."
        )
    if session and task.own:
        return replace(session_setup(session), sfreq=sfreq)
    setup = SsvepSetup(SsvepDecoder(), task.frequencies, sfreq, request.reversing, _DEFAULT_LIMIT)
    phases = [request.phases[name] for name in task.classes] if request.phases else ()
    return replace(setup, phases=phases, refresh_rate=request.refresh_rate)


def _within_trial(seconds: float, offset: float, request: Request) -> float:
    room = (request.seconds or np.inf) - offset
    if room < _SHORTEST:
        raise FlickerlabError(
            f"Trials of {request.seconds:g} s leave nothing to decode from {offset:g} s on. "
            "Lower --offset."
        )
    return min(seconds, room)


def decide(task: Task, plan: Plan) -> list[Trial]:
    """The task's trials with their decisions. Where a choice is expected, rest is left out.

    A trial that ends before the rule could decide gets the best target so far. Leaving it out, or
    counting it as wrong, would hold it against this decoder that another one was quick.
    """
    setup, forced = plan.setup, plan.setup.settings.forced
    trials = task.cued if setup.settings.expects_choice and not plan.as_live else task.trials
    limits = [_usable(task, trial, plan) for trial in trials]
    if not plan.as_live:
        _check_room(task, plan, limits)
    if forced and not plan.as_live:
        setup = _with_few_looks(setup, task)
    decoding = setup.start(len(task.channels), begins=plan.offset)
    watches = []
    for index, (trial, limit) in enumerate(zip(trials, limits, strict=True)):
        onset, end = task.onset_of(trial), plan.offset + limit
        watches.append(Watch(index, decoding.new_rule(1), onset, max(limit, 0), plan.offset))
        too_short = limit < min(setup.limit, decoding.end - plan.offset)
        cut_short = (
            too_short and (forced or trial.ended_by_selection) and not setup.settings.confidence
        )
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
        elif setup.settings.expects_choice or limit < _SHORTEST:
            trial.flags.append(NOT_DECODED)
        decided.append(trial)
    return decided


def _with_few_looks(setup: SsvepSetup, task: Task) -> SsvepSetup:
    """A forced choice needs no early look, unless a break soon after its window could void it."""
    recording = task.recording
    if recording.gaps or not np.isfinite(recording.samples[:, task.channels]).all():
        return setup
    return replace(setup, settings=setup.settings.model_copy(update={"step": _BATCH_STEP}))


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
    forced = {"forced": True, "confidence": None, "window": longest}
    settings = _with_few_looks(setup, task).settings.model_copy(update=forced)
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
