"""Calibrating any flicker decoder that learns.

Some are fitted on epochs, cut at a fixed time after each onset. Others follow the stream, and learn
from looks anywhere in a trial.
"""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array
from flickerlab.analysis.decoders._flicker import FlickerDecoder
from flickerlab.analysis.rules._selector import Settings, Watch
from flickerlab.analysis.signal._signal import Window
from flickerlab.analysis.statistics._validation import stratified_folds
from flickerlab.app.core._channels import OCCIPITAL
from flickerlab.app.core._console import warn
from flickerlab.app.core._model import Model
from flickerlab.app.files._recording import Recording
from flickerlab.app.offline._calibration import (
    FOLDS,
    Calibration,
    blank_model,
    concluded,
    learned_model,
    marker_shifts,
    usual_length,
    windows_within,
)
from flickerlab.app.offline._job import FRAME_SLACK
from flickerlab.app.offline._options import Options
from flickerlab.app.offline._replay import cut_epochs, run_through
from flickerlab.app.offline._task import Task, task_of
from flickerlab.app.offline._trials import Trial
from flickerlab.app.paradigms.ssvep._analysis import Span, forced_choices, recorded_setup, taken
from flickerlab.app.paradigms.ssvep._decoding import KIND, SsvepSetup, session_setup
from flickerlab.app.paradigms.ssvep._recommendation import recommend
from flickerlab.protocols._ssvep import DEFAULT_DECODER, SsvepDecoder

_LATENCY = 0.14  # s from a flip to the start of the response
_EPOCH_WINDOWS = (0.4, 0.6, 0.8, 1.0, 1.5, 2.0, 3.0)
_LONGEST = 4.0  # s of an epoch
_FEWEST = 2  # trials of each target

_LOOK_WINDOWS = (0.5, 1.0, 1.5, 2.0, 3.0, 4.0)
_SHORTEST_LOOK = 0.5
_AFTER_CUE = 1.0  # s; where no phases are given, an event may be the cue and not the onset
_WEAK_CHANNEL = 0.2  # of the best channel's signal-to-noise ratio
_MOST_CAUTION = 3.0
_Example: TypeAlias = tuple[Any, int, float]  # a look, its target, and the share of it that is new

_ASSUMED_TRIAL = 5.0  # s, where a recording does not say how long the flicker lasted


def _calibrate_by_epochs(
    decoder: FlickerDecoder, model: Model, tasks: Sequence[Task], options: Options
) -> Calibration:
    model.offset = _LATENCY if options.offset is None else options.offset
    lasts = float(np.percentile([trial.seconds for task in tasks for trial in task.cued], 10))
    # The response outlasts the flicker. A decoder that needs its whole window cannot wait for that.
    room = lasts - model.offset + (_LATENCY if decoder.scores_beginnings else 0)
    length = round(min(room, _LONGEST), 1)
    if any(task.recording.epoch_starts for task in tasks):  # no EEG follows an epoch
        length = min(length, lasts - model.offset)
    windows = windows_within(length, options.window, _EPOCH_WINDOWS, "speller-calibration")
    trials, epochs = _epochs(tasks, decoder, (model.offset, model.offset + length))
    labels = np.array([model.classes.index(str(trial.label)) for trial in trials], int)
    _check_counts(labels, model.classes)
    scores = _cross_validated(decoder, epochs, labels, windows)
    tested = {
        window: [
            replace(trial, selected=model.classes[best], time=model.offset + window)
            for trial, best in zip(trials, scores[window].argmax(axis=1), strict=True)
        ]
        for window in windows
    }
    calibration = concluded(model, tasks, tested)
    decoder.fit_epochs(_for_fitting(decoder, epochs, model.window), labels)
    decoder.fit_chance_level(scores, labels)
    calibration.model = model.with_state(decoder.get_state())
    return calibration


def _epochs(
    tasks: Sequence[Task], decoder: FlickerDecoder, span: tuple[float, float]
) -> tuple[list[Trial], Array]:
    """A dropped frame distorts a phase-locked response, so its trial is left out."""
    found = []
    for task, shift in zip(tasks, marker_shifts(tasks), strict=True):
        steady = [t for t in task.cued if not (t.dropped_frames and decoder.phase_locked)]
        steady = [trial for trial in steady if trial.seconds + 0.25 > span[1]]
        onsets = [task.onset_of(trial) + shift for trial in steady]
        take = functools.partial(Window.filled, n_channels=len(task.channels), missing=0.0)
        cut = cut_epochs(task.recording, task.channels, decoder.filters(), onsets, span, take)
        found += [pair for pair in zip(steady, cut, strict=True) if pair[1] is not None]
    if left_out := sum(len(task.cued) for task in tasks) - len(found):
        warn(f"{left_out} trials are left out, for dropped frames, gaps or being too short.")
    return [trial for trial, _ in found], np.array([epoch for _, epoch in found])


def _check_counts(labels: Array, classes: Sequence[str]) -> None:
    counts = np.bincount(labels, minlength=len(classes))
    if short := [name for name, count in zip(classes, counts, strict=True) if count < _FEWEST]:
        raise FlickerlabError(
            f"{', '.join(short)}: fewer than {_FEWEST} trials are free of dropped frames and gaps. "
            "Run `flickerlab doctor`, record again, and calibrate on both recordings."
        )


def _for_fitting(decoder: FlickerDecoder, epochs: Array, window: float) -> Array:
    return epochs if decoder.scores_beginnings else epochs[..., : round(window * decoder.sfreq)]


def _cross_validated(
    decoder: FlickerDecoder, epochs: Array, labels: Array, windows: Sequence[float]
) -> dict[float, Array]:
    """For each window, every trial's scores from a fit on the other folds."""
    scores = {window: np.zeros((len(labels), len(decoder.frequencies))) for window in windows}
    folds, channels = stratified_folds(labels, FOLDS), np.arange(epochs.shape[2])
    for fold in range(FOLDS):
        training = folds != fold
        for window in windows:
            if window == windows[0] or not decoder.scores_beginnings:
                decoder.fit_epochs(
                    _for_fitting(decoder, epochs[training], window), labels[training]
                )
            for index in np.flatnonzero(~training):
                data = epochs[index, ..., : round(window * decoder.sfreq)]
                scores[window][index] = decoder.score_window(Window(data, data[..., :0], channels))
    return scores


@runtime_checkable
class _LearnsFromLooks(Protocol):
    look_seconds: float

    def fit_examples(self, examples: Iterable[_Example], n_channels: int) -> None: ...

    def channel_gains(self) -> Array: ...

    def target_strengths(self, examples: Sequence[_Example]) -> Array: ...

    def thresholds(self, settings: Settings) -> Array: ...

    def get_state(self) -> dict[str, Array]: ...


def _calibrate_by_looks(
    decoder: _LearnsFromLooks,
    setup: SsvepSetup,
    model: Model,
    tasks: Sequence[Task],
    options: Options,
) -> Calibration:
    usual_offset = 0.0 if setup.phases or tasks[0].recording.epoch_starts else _AFTER_CUE
    model.offset = offset = usual_offset if options.offset is None else options.offset
    room = usual_length(tasks) - offset
    longest = room + FRAME_SLACK if room >= _SHORTEST_LOOK else room
    windows = windows_within(longest, options.window, _LOOK_WINDOWS, "ssvep-calibration")
    trials = [trial for task in tasks for trial in task.trials]
    shifts = marker_shifts(tasks)
    setups = [replace(setup, marker_shift=shift) for shift in shifts]
    examples = [
        of_trial
        for task, own in zip(tasks, setups, strict=True)
        for of_trial in _examples(task, own, offset, decoder.look_seconds)
    ]
    folds = stratified_folds(np.array([trial.label for trial in trials]), FOLDS)

    def fitted_on(chosen: Array) -> Model:
        kept = (example for index in np.flatnonzero(chosen) for example in examples[index])
        decoder.fit_examples(kept, len(model.channels))
        return model.with_state(decoder.get_state())

    choices: dict[tuple[int, float], str | None] = {}  # by a trial's identity and the window
    idle = np.zeros(len(model.classes))
    for fold in range(FOLDS):
        fitted = fitted_on(folds != fold)
        held_out = {id(trials[index]) for index in np.flatnonzero(folds == fold)}
        for task, own in zip(tasks, setups, strict=True):
            trained = replace(own, model=fitted)
            task = replace(task, trials=[trial for trial in task.trials if id(trial) in held_out])
            spans = [(trial, offset, window) for trial in task.cued for window in windows]
            keys = [(id(trial), window) for trial, _, window in spans]
            choices.update(zip(keys, forced_choices(task, trained, spans), strict=True))
            idle = np.maximum(idle, _idle_scores(task, trained))
    cued = [trial for task in tasks for trial in task.cued]
    tested = {
        window: [replace(t, selected=choices[id(t), window], time=offset + window) for t in cued]
        for window in windows
    }
    calibration = concluded(fitted_on(np.ones(len(trials), bool)), tasks, tested)
    thresholds = decoder.thresholds(Settings(setup.settings.stopping))
    calibration.model.caution = np.clip(idle - thresholds, 0, _MOST_CAUTION).round(2).tolist()
    gains = decoder.channel_gains()
    for name, gain in zip(model.channels, gains, strict=True):
        if gain < _WEAK_CHANNEL * gains.max():
            calibration.weak_channels.setdefault(name, "little response")
    strengths = decoder.target_strengths([example for own in examples for example in own])
    recommend(calibration, strengths, tasks)
    return calibration


def _examples(
    task: Task, setup: SsvepSetup, offset: float, look_seconds: float
) -> list[list[_Example]]:
    """For each trial, looks that cover it, weighted so that each second counts once."""
    decoding = setup.start(len(task.channels))
    assert decoding.example
    spans: list[Span] = []
    shares: list[tuple[int, float]] = []  # each span's trial, and the share of it that is new
    for index, trial in enumerate(task.trials):
        room = trial.seconds - offset
        if trial.label in task.classes and room >= _SHORTEST_LOOK:
            length, count = min(room, look_seconds), int(np.ceil(room / look_seconds))
            starts = np.linspace(offset, offset + room - length, count)
            spans += [(trial, float(start), length) for start in starts]
            shares += [(index, room / (length * count))] * count
    examples: list[list[_Example]] = [[] for _ in task.trials]
    looks = taken(task, decoding, decoding.example, spans)
    for look, (index, share) in zip(looks, shares, strict=True):
        if look is not None:
            examples[index].append((look, task.classes.index(str(task.trials[index].label)), share))
    return examples


def _idle_scores(task: Task, setup: SsvepSetup) -> Array:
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


def calibrate(recordings: Sequence[Recording], options: Options) -> Calibration:
    tasks = [task_of(recording, options, OCCIPITAL) for recording in recordings]
    if not tasks[0].timed:
        for trial in (trial for task in tasks for trial in task.trials):
            trial.seconds = min(trial.seconds, _ASSUMED_TRIAL)
    recorded = recorded_setup(tasks[0], options)
    name = options.decoder or DEFAULT_DECODER
    # The recording's options hold for its own decoder. Its rule of deciding plays no part here.
    harmonics = recorded.settings.switched_to(name).harmonics
    setup = replace(
        recorded,
        settings=SsvepDecoder(name=name, harmonics=harmonics),
        limit=float("inf"),
        model=None,
        continuous=False,
        decoder_file=options.decoder_file,
    )
    decoder = setup.new_decoder()
    if not decoder.learns:
        raise FlickerlabError(
            f"{name} learns nothing about flicker. Choose {DEFAULT_DECODER} or trca."
        )
    model = blank_model(
        tasks, KIND, name, at_least=1 if isinstance(decoder, _LearnsFromLooks) else 2
    )
    model.reversing = setup.reversing
    model.options = {"harmonics": harmonics} if harmonics else {}
    model.phases = list(setup.phases) if decoder.phase_locked or setup.shared_frequencies else []
    if isinstance(decoder, _LearnsFromLooks):
        return _calibrate_by_looks(decoder, setup, model, tasks, options)
    return _calibrate_by_epochs(decoder, model, tasks, options)


def learned(recording: Recording, accuracy: float | None, later: Iterable[Recording] = ()) -> Model:
    assert recording.session
    setup = session_setup(recording.session)
    decoding = setup.start(len(recording.session.decoded))
    model = learned_model(recording, decoding, setup.settings.name, accuracy, later)
    model.reversing = setup.reversing
    if setup.shared_frequencies and not setup.model:
        model.phases = list(setup.phases)
    return model
