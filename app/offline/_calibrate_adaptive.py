"""Calibrating the adaptive decoder."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from flickerlab.analysis._adaptive import Adaptive
from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._patterns import LOOK_SECONDS, Look, Patterns
from flickerlab.analysis._rules import Collector
from flickerlab.analysis._selector import Watch
from flickerlab.analysis._self_paced import threshold_for
from flickerlab.analysis._tracker import HISTORY
from flickerlab.analysis._validation import stratified_folds
from flickerlab.app._model import Model
from flickerlab.app.decoding._ssvep import SsvepSetup, session_setup
from flickerlab.app.offline._calibration import (
    FOLDS,
    Calibration,
    blank_model,
    concluded,
)
from flickerlab.app.offline._replay import run_through
from flickerlab.app.offline._ssvep import FRAME_SLACK, forced_choices
from flickerlab.app.offline._task import Request, Task
from flickerlab.app.offline._trials import Trial
from flickerlab.protocols._ssvep import SsvepDecoder

_WINDOWS = (0.5, 1.0, 1.5, 2.0, 3.0, 4.0)
_ASSUMED_TRIAL = 5.0  # s, where a recording does not say how long the flicker lasted
_WEAK_CHANNEL = 0.2  # of the best channel's signal-to-noise ratio
_MOST_CAUTION = 3.0


def calibrate_adaptive(tasks: Sequence[Task], request: Request) -> Calibration:
    if not tasks[0].timed:
        tasks = [_no_longer_than(task, _ASSUMED_TRIAL) for task in tasks]
    model = blank_model(tasks, "adaptive")
    # Flickerlab's cue comes before the flicker; another lab's event may be the cue itself.
    offset = (0.5 if tasks[0].own else 1.0) if request.offset is None else request.offset
    harmonics = _harmonics_of(tasks[0])
    settings = SsvepDecoder(harmonics=harmonics)
    setup = SsvepSetup(settings, model.frequencies, model.sfreq, model.reversing)
    room = float(np.median([trial.seconds for task in tasks for trial in task.cued])) - offset
    windows = [request.window] if request.window else list(_WINDOWS)
    windows = [window for window in windows if window <= room + FRAME_SLACK]
    if not windows or room < 0.5:
        raise FlickerlabError(
            f"The trials leave {room:.1f} s after the offset, too little for the window. "
            "Lower --offset or --window, or record with the ssvep-calibration protocol."
        )
    looks = {id(trial): found for task in tasks for trial, found in _looks(task, setup, offset)}
    everything = [trial for task in tasks for trial in task.trials]
    numbers = stratified_folds(np.array([trial.label for trial in everything]), FOLDS)
    folds = dict(zip(map(id, everything), numbers, strict=True))

    def learned(without: int | None) -> tuple[Model, Patterns]:
        patterns = Patterns.empty(len(model.classes), harmonics, len(model.channels))
        for trial in everything:
            for look, weight in looks.get(id(trial), []) if folds[id(trial)] != without else []:
                patterns.add(look, weight * (np.array(model.classes) == trial.label))
        arrays = {name: values.tolist() for name, values in patterns.as_arrays().items()}
        return model.model_copy(update={"arrays": arrays}), patterns

    tested: dict[float, list[Trial]] = {window: [] for window in windows}
    idle = np.zeros(len(model.classes))
    for fold in range(FOLDS):
        trained = replace(setup, model=learned(without=fold)[0])
        for task in tasks:
            held_out = replace(task, trials=[t for t in task.trials if folds[id(t)] == fold])
            spans = [(trial, offset, window) for trial in held_out.cued for window in windows]
            choices = forced_choices(task, trained, spans) if spans else []
            for (trial, _, window), choice in zip(spans, choices, strict=True):
                tested[window].append(replace(trial, selected=choice, time=offset + window))
            idle = np.maximum(idle, _idle_scores(held_out, trained))
    model, patterns = learned(without=None)
    model.offset = offset
    position = {(t.recording, t.onset): index for index, t in enumerate(everything)}
    for trials in tested.values():
        trials.sort(key=lambda trial: position[trial.recording, trial.onset])
    calibration = concluded(model, tasks, tested)
    threshold = threshold_for(setup.settings.false_per_minute, len(model.classes))
    model.caution = np.clip(idle - threshold, 0, _MOST_CAUTION).round(2).tolist()
    ratios = patterns.channel_ratios()
    for name, ratio in zip(model.channels, ratios, strict=True):
        if ratio < _WEAK_CHANNEL * ratios.max():
            calibration.weak_channels.setdefault(name, "little response")
    return calibration


def _harmonics_of(task: Task) -> int:
    """As the recording's protocol asks of this decoder."""
    session = task.recording.session
    settings = session_setup(session).settings if session and task.own else SsvepDecoder()
    asked = settings.harmonics if settings.name == "adaptive" else None
    return asked or Adaptive(task.frequencies, task.recording.sfreq).harmonics


def _no_longer_than(task: Task, seconds: float) -> Task:
    return replace(task, trials=[replace(t, seconds=min(t.seconds, seconds)) for t in task.trials])


def _looks(
    task: Task, setup: SsvepSetup, offset: float
) -> list[tuple[Trial, list[tuple[Look, float]]]]:
    """For each cued trial, windows that cover it, weighted so that each second counts once."""
    decoding = setup.start(len(task.channels))
    assert decoding.tracker
    found: list[tuple[Trial, Collector[Look], float]] = []
    watches = []
    for trial in (trial for trial in task.cued if trial.seconds - offset >= 0.5):
        room = trial.seconds - offset
        length, count = min(room, LOOK_SECONDS), int(np.ceil(room / LOOK_SECONDS))
        collector = Collector(decoding.tracker.look, window=length, past=HISTORY)
        found.append((trial, collector, room / LOOK_SECONDS / count))
        for start in np.linspace(offset, offset + room - length, count):
            watches.append(Watch(0, collector, task.onset_of(trial), length, float(start)))
    run_through(task.recording, task.channels, decoding.selector, watches)
    return [(trial, [(look, weight) for look in got.results]) for trial, got, weight in found]


def _idle_scores(task: Task, setup: SsvepSetup) -> Any:
    """Each target's highest self-paced score during the look-away trials."""
    highest = np.zeros(len(task.classes))
    if resting := [trial for trial in task.trials if trial.label not in task.classes]:
        never = setup.settings.model_copy(update={"threshold": 1e9})
        decoding = replace(setup, settings=never).start(len(task.channels))
        watches = [Watch(0, decoding.new_rule(1), task.onset_of(t), t.seconds) for t in resting]
        for update in run_through(task.recording, task.channels, decoding.selector, watches):
            if update.judgement:
                highest = np.maximum(highest, update.judgement.scores)
    return highest
