"""Calibrating TRCA."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._signal import Window
from flickerlab.analysis._trca import LATENCY, SHORTEST, TRCA
from flickerlab.analysis._types import Array
from flickerlab.analysis._validation import stratified_folds
from flickerlab.app._console import warn
from flickerlab.app._model import lag_difference
from flickerlab.app.offline._calibration import (
    FOLDS,
    Calibration,
    blank_model,
    concluded,
)
from flickerlab.app.offline._epochs import cut_epochs
from flickerlab.app.offline._task import Request, Task
from flickerlab.app.offline._trials import Trial
from flickerlab.protocols._ssvep import SsvepProtocol

_WINDOWS = (0.4, 0.6, 0.8, 1.0, 1.5, 2.0, 3.0)
_LONGEST = 4.0  # s of template
_FEWEST = 2  # trials of each target
_NEIGHBOURS = 0.5  # Hz within which a target's template matches another's response


def calibrate_trca(tasks: Sequence[Task], request: Request) -> Calibration:
    model = blank_model(tasks, "trca", at_least=_FEWEST)
    session = tasks[0].recording.session
    if tasks[0].own and session and isinstance(session.protocol, SsvepProtocol):
        model.phases = session.protocol.phases
    model.offset = LATENCY if request.offset is None else request.offset
    lasts = np.percentile([trial.seconds for task in tasks for trial in task.cued], 10)
    # The response outlasts the flicker by its latency.
    length = round(min(float(lasts) + LATENCY - model.offset, _LONGEST), 1)
    if length < (request.window or SHORTEST):
        raise FlickerlabError(
            f"The trials leave {length:g} s after the offset, too little for the window. "
            "Record with speller-calibration, or lower --offset or --window."
        )
    decoder = TRCA(tuple(model.frequencies), model.sfreq, reversing=model.reversing)
    trials, epochs = _epochs(tasks, decoder, (model.offset, model.offset + length))
    labels = np.array([model.classes.index(str(trial.label)) for trial in trials], int)
    counts = np.bincount(labels, minlength=len(model.classes))
    if short := [
        name for name, count in zip(model.classes, counts, strict=True) if count < _FEWEST
    ]:
        raise FlickerlabError(
            f"{', '.join(short)}: fewer than {_FEWEST} trials are free of dropped frames and gaps. "
            "Run `flickerlab doctor`, record again, and calibrate on both recordings."
        )
    windows = [request.window] if request.window else [w for w in _WINDOWS if w <= length]
    scores = _cross_validated(decoder, epochs, labels, windows)
    decoder._fit(epochs, labels)
    scale = np.abs(decoder.templates_).max()
    model.arrays = {
        "templates": (decoder.templates_ / scale).round(5).tolist(),
        "filters": (decoder.filters_ * scale).tolist(),
        "spreads": _spreads(scores, labels, np.array(model.frequencies)).tolist(),
    }
    tested = {
        window: [
            replace(trial, selected=model.classes[best], time=model.offset + window)
            for trial, best in zip(trials, scores[window].argmax(axis=1), strict=True)
        ]
        for window in windows
    }
    return concluded(model, tasks, tested)


def _epochs(
    tasks: Sequence[Task], decoder: TRCA, span: tuple[float, float]
) -> tuple[list[Trial], Array]:
    """Aligned to the flip. A dropped frame distorts the response, so its trial is left out."""
    found = []
    for task in tasks:
        steady = [t for t in task.cued if not t.dropped_frames and t.seconds + 0.25 > span[1]]
        shift = lag_difference(tasks[0].display_lag or 0, task.display_lag or 0)
        onsets = [task.onset_of(trial) + shift for trial in steady]
        take = functools.partial(Window.filled, n_channels=len(task.channels), missing=0.0)
        cut = cut_epochs(task.recording, task.channels, decoder._filters(), onsets, span, take)
        found += [pair for pair in zip(steady, cut, strict=True) if pair[1] is not None]
    if left_out := sum(len(task.cued) for task in tasks) - len(found):
        warn(f"{left_out} trials are left out, for dropped frames, gaps or being too short.")
    return [trial for trial, _ in found], np.array([epoch for _, epoch in found])


def _cross_validated(
    decoder: TRCA, epochs: Array, labels: Array, windows: Sequence[float]
) -> dict[float, Array]:
    scores = {window: np.zeros((len(labels), len(decoder.frequencies))) for window in windows}
    folds, channels = stratified_folds(labels, FOLDS), np.arange(epochs.shape[2])
    for fold in range(FOLDS):
        decoder._fit(epochs[folds != fold], labels[folds != fold])
        for index, window in itertools.product(np.flatnonzero(folds == fold), windows):
            data = epochs[index, ..., : round(window * decoder.sfreq)]
            scores[window][index] = decoder._score(Window(data, data[..., :0], channels))
    return scores


def _spreads(scores: dict[float, Array], labels: Array, frequencies: Array) -> Array:
    """Each target's typical score when a distant one is looked at, scaled to one second."""
    apart = np.abs(frequencies[labels, None] - frequencies)
    others = apart >= np.minimum(_NEIGHBOURS, apart.max(axis=0))
    squares = np.mean([window * found**2 for window, found in scores.items()], axis=0)
    own = (squares * others).sum(axis=0) / np.maximum(others.sum(axis=0), 1)
    return np.asarray(np.sqrt(np.maximum(own, max(np.median(own), 1e-6))))
