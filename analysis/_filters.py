"""Causal filters that keep their state, so a stream may arrive in any pieces."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import signal

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array, Band

MAINS = (50.0, 60.0)
_ORDER = 4
_NOTCH_WIDTH = 2.0  # Hz


@dataclass(frozen=True)
class FilterSpec:
    """Fourth-order Butterworth band-passes (None passes all), each followed by the notches."""

    bands: tuple[Band | None, ...] = (None,)
    notches: tuple[float, ...] = ()


def mains_notches(protected: Sequence[float]) -> tuple[float, ...]:
    """Both mains frequencies, except one that would take a target's response with it."""
    return tuple(m for m in MAINS if all(abs(m - f) > _NOTCH_WIDTH for f in protected))


@lru_cache(maxsize=64)
def _sections(sfreq: float, band: Band | None, notches: tuple[float, ...]) -> Array:
    nyquist = sfreq / 2
    parts = [np.array([[1.0, 0, 0, 1, 0, 0]])]
    if band is not None:
        low, high = band
        if not 0 < low < min(high, nyquist):
            raise FlickerlabError(
                f"The band {low:g}–{high:g} Hz does not fit a signal sampled at {sfreq:g} Hz. "
                f"Give a rising band that starts above 0 and below {nyquist:g} Hz."
            )
        edges, kind = (band, "bandpass") if high < 0.98 * nyquist else (low, "highpass")
        parts = [signal.butter(_ORDER, edges, kind, fs=sfreq, output="sos")]
    for mains in notches:
        if mains < nyquist - 1:
            parts.append(signal.tf2sos(*signal.iirnotch(mains, mains / _NOTCH_WIDTH, fs=sfreq)))
    return np.vstack(parts)


class StreamFilter:
    """Filters (..., samples) arrays into (bands, ..., samples), piece after piece."""

    def __init__(self, spec: FilterSpec, sfreq: float) -> None:
        self._sections = [_sections(sfreq, band, spec.notches) for band in spec.bands]
        self._states: list[Array] = []
        self._offset: Array | None = None

    def restart(self) -> None:
        self._offset = None

    def __call__(self, data: Array) -> Array:
        if self._offset is None:
            # Starting from the first sample keeps a 60,000 µV offset from ringing for seconds.
            self._offset = data[..., :1].copy()
            self._states = [np.zeros((len(s), *data.shape[:-1], 2)) for s in self._sections]
        centred = data - self._offset
        filtered = np.empty((len(self._sections), *data.shape))
        for band, sections in enumerate(self._sections):
            filtered[band], self._states[band] = signal.sosfilt(
                sections, centred, zi=self._states[band]
            )
        return filtered
