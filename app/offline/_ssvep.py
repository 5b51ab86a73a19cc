"""Deciding the trials of an SSVEP recording, through the live path."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._quality import spectrum
from flickerlab.analysis._rules import ForcedChoice
from flickerlab.analysis._selector import Watch
from flickerlab.analysis._sites import site_of
from flickerlab.analysis._tracker import HISTORY
from flickerlab.analysis._types import Array
from flickerlab.app.decoding._ssvep import SsvepSetup, switched
from flickerlab.app.offline._replay import run_through
from flickerlab.app.offline._task import Request, Task
from flickerlab.app.offline._trials import NOT_DECODED, Trial
from flickerlab.protocols._ssvep import SsvepDecoder, SsvepProtocol

MONTAGES = {  # of Floriano and Bastos (2016)
    "A": ("PO3", "POz", "PO4", "PO7", "PO8", "O1", "Oz", "O2"),
    "B": ("PO3", "POz", "PO4", "O1", "Oz", "O2"),
    "C": ("POz", "O1", "Oz", "O2"),
    "D": ("O1", "Oz", "O2"),
    "E": ("Oz",),
}
STUDY_WINDOWS = (1.0, 2.0, 3.0, 4.0)
_DEFAULT_WINDOW, _DEFAULT_LIMIT = 2.0, 5.0
_FRAME_SLACK = 0.1  # s by which a trial may fall short of its planned length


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
    return plan.setup.limit if room > plan.setup.limit - task.own * _FRAME_SLACK else room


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


def montage_study(task: Task, plan: Plan) -> dict[tuple[str, float], list[Trial]]:
    """Forced choices for each montage and window that the recording allows, uncalibrated.

    Where the length of the flicker is known, each trial gives as many windows as fit.
    """
    if not task.cued:
        return {}
    # Trials that end on a selection differ in length; the long ones are not a fair sample.
    room = float(np.percentile([trial.seconds for trial in task.cued], 10, method="lower"))
    room += _FRAME_SLACK - plan.offset
    spans = [
        (trial, plan.offset + repeat * window, window)
        for window in STUDY_WINDOWS
        for repeat in range(min(int(room // window), 60 if task.own else 1))
        for trial in task.cued
        if trial.seconds + _FRAME_SLACK >= plan.offset + (repeat + 1) * window
    ]
    sites = {site_of(c.name): i for i, c in enumerate(task.recording.channels) if c.kind == "eeg"}
    montages = {
        name: [sites[site] for site in wanted]
        for name, wanted in MONTAGES.items()
        if all(site in sites for site in wanted)
    }
    if set(task.channels) not in map(set, montages.values()):
        montages["as decoded"] = task.channels
    uncalibrated = plan.setup.uncalibrated()
    study: dict[tuple[str, float], list[Trial]] = {}
    for name, channels in montages.items() if spans else ():
        choices = forced_choices(replace(task, channels=channels), uncalibrated, spans)
        for (trial, _, window), choice in zip(spans, choices, strict=True):
            decided = replace(trial, selected=choice, time=window, flags=[])
            study.setdefault((name, window), []).append(decided)
    return study


def class_spectra(task: Task, offset: float) -> tuple[Array, dict[str, Array]]:
    """Each class's spectrum in dB above the median level, averaged over channels and trials."""
    recording, hertz = task.recording, np.arange(2, min(60, task.recording.sfreq / 2), 0.25)
    found: dict[str, list[Array]] = {}
    for trial in (trial for trial in task.trials if trial.label):
        start = max(0, recording.index_at(task.onset_of(trial) + offset))
        length = round(min(trial.seconds - offset, 20 if task.own else 4) * recording.sfreq)
        data = recording.samples[start : start + max(length, 0), task.channels].T.astype(float)
        if data.shape[1] >= 0.5 * recording.sfreq and np.isfinite(data).all():
            freqs, power = spectrum(data, recording.sfreq, seconds=4)
            rows = [np.interp(hertz, freqs, row) for row in power]
            found.setdefault(str(trial.label), []).append(np.array(rows))
    means = {label: np.mean(trials, axis=0) for label, trials in found.items()}
    if not means:
        return hertz, {}
    # Each channel counts alike, whatever its gain.
    gains = np.median(np.mean(list(means.values()), axis=0), axis=1)
    if not (alive := gains > 0).any():
        return hertz, {}
    return hertz, {
        label: 10 * np.log10((power[alive] / gains[alive, None]).mean(axis=0) + 1e-12)
        for label, power in means.items()
    }
