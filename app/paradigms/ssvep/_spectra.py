"""The signal-to-noise spectrum during each class of trial."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from flickerlab.analysis._types import Array
from flickerlab.app.offline._smoothing import live_channels
from flickerlab.app.offline._task import Task

NO_CUE = "no cue"
STEP = 0.1  # Hz
_LOWEST, _USUAL_TOP, _HIGHEST = 0.5, 45.0, 125.0  # Hz
_SHORTEST, _LONGEST, _ASSUMED = 0.5, 5.0, 4.0  # s: of a segment, and of a trial of unknown length
_TAPER = ("tukey", 0.5)


@dataclass(frozen=True)
class Spectra:
    """Power over that of the neighbouring frequencies. Without a response, it is about 1."""

    hertz: Array
    channels: list[str]
    ratios: dict[str, Array]  # by label: (channels, frequencies)


def snr_spectra(task: Task, offset: float, highest_response: float) -> Spectra:
    sfreq = task.recording.sfreq
    named = task.recording.once(("scalp", *task.scalp), lambda: dict(live_channels(task)))
    top = min(max(_USUAL_TOP, 2 * highest_response + 3), _HIGHEST, 0.47 * sfreq)
    hertz = STEP * np.arange(round(_LOWEST / STEP), int(top / STEP))
    ratios = {}
    for label, segments in _segments(task, offset).items() if named else ():
        eeg = [np.array([values[segment] for values in named.values()]) for segment in segments]
        power = sum(_power(one, sfreq) for one in eeg)
        seconds = float(np.median([one.shape[1] for one in eeg])) / sfreq
        bins = fft.rfftfreq(_fft_length(sfreq), 1 / sfreq)
        over = _over_neighbours(np.asarray(power), seconds)
        ratios[label] = np.array([np.interp(hertz, bins, row) for row in over])
    return Spectra(hertz, list(named), ratios)


def _segments(task: Task, offset: float) -> dict[str, list[slice]]:
    """The samples of each label's trials. A long trial is cut into equal parts."""
    recording = task.recording
    spans = [
        (
            trial.label,
            task.onset_of(trial),
            trial.seconds if task.timed else min(trial.seconds, offset + _ASSUMED),
        )
        for trial in task.trials
    ]
    if task.is_continuous:
        spans = [(None, onset.time, onset.duration) for onset in recording.markers("onset")]
    breaks = np.array([gap.index for gap in recording.gaps], int)
    found: dict[str, list[slice]] = {}
    for label, onset, seconds in spans:
        first, stop = (recording.index_at(onset + time) for time in (max(offset, 0), seconds))
        count = int(np.ceil((stop - first) / (_LONGEST * recording.sfreq + 1)))
        edges = np.linspace(first, stop, max(count, 0) + 1).astype(int).tolist()
        for start, end in itertools.pairwise(edges):
            is_whole = not ((start < breaks) & (breaks < end)).any()
            if is_whole and end - start >= _SHORTEST * recording.sfreq:
                found.setdefault(label or NO_CUE, []).append(slice(start, end))
    return found


def _fft_length(sfreq: float) -> int:
    return round(sfreq / STEP)


def _power(eeg: Array, sfreq: float) -> Array:
    """Of (channels, samples). Differences are taken, or the drift would leak into all of it."""
    steps = np.diff(eeg)
    tapered = (steps - steps.mean(axis=1, keepdims=True)) * signal.get_window(
        _TAPER, steps.shape[1]
    )
    return np.asarray(np.abs(fft.rfft(tapered, _fft_length(sfreq))) ** 2)


def _over_neighbours(power: Array, seconds: float) -> Array:
    """The neighbours lie on both sides, beyond the width of a line in segments of `seconds`."""
    skipped = round(2 / seconds / STEP)
    taken = round(max(1.0, 2 / seconds) / STEP)
    weights = np.r_[np.ones(taken), np.zeros(2 * skipped + 1), np.ones(taken)] / (2 * taken)
    noise = ndimage.convolve1d(power, weights, mode="mirror")
    return np.asarray(power / np.maximum(noise, 1e-300))
