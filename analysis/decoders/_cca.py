"""Canonical correlation with sines and cosines."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from flickerlab.analysis._types import Array, Band
from flickerlab.analysis.decoders._algebra import sinusoids, whitener
from flickerlab.analysis.decoders._flicker import FlickerDecoder
from flickerlab.analysis.signal._filters import FilterSpec, band_weights, filter_bank, mains_notches
from flickerlab.analysis.signal._signal import Window

_Lines = tuple[tuple[float, ...], ...]
_EEG_BANDWIDTH = 45.0  # Hz in which nearly all of the EEG's power lies, whatever the filter


@lru_cache(maxsize=16)
def _reference_bases(lines: _Lines, sfreq: float, length: int) -> Array:
    """Orthonormal, centred references of all targets, stacked: (targets × rows, samples)."""
    references = sinusoids(lines, sfreq, length)
    bases = np.zeros_like(references)
    for basis, reference in zip(bases, references, strict=True):
        centred = reference - reference.mean(axis=1, keepdims=True)
        rows = whitener(centred) @ centred
        basis[: len(rows)] = rows
    return bases.reshape(-1, length)


def canonical_correlations(data: Array, lines: _Lines, sfreq: float) -> Array:
    """The largest canonical correlation of (channels, samples) with each target's references."""
    centred = data - data.sum(axis=1, keepdims=True) / data.shape[1]
    weights = whitener(centred)
    if not len(weights):
        return np.zeros(len(lines))
    cross = _reference_bases(lines, sfreq, data.shape[1]) @ centred.T @ weights.T
    cross = cross.reshape(len(lines), -1, len(weights))
    largest = np.linalg.eigvalsh(cross @ cross.swapaxes(1, 2))[:, -1]
    return np.sqrt(np.minimum(np.abs(largest), 1))


def _chance_correlation(window: Window, harmonics: int, bandwidth: float, sfreq: float) -> float:
    """The largest correlation that noise of this bandwidth reaches by chance."""
    _, channels, length = window.data.shape
    freedom = 2 * bandwidth * length / sfreq
    return float(min(0.95, (channels**0.5 + (2 * harmonics) ** 0.5 + 1) / freedom**0.5))


class CCA(FlickerDecoder):
    """Canonical correlation analysis, as used by Floriano and Bastos (2016).

    Parameters
    ----------
    frequencies : sequence of float
        The flicker frequencies really shown, in Hz.
    sfreq : float
        The EEG's sampling rate in Hz.
    harmonics : int
        References are sines and cosines at 1 to `harmonics` times each frequency.
    band : (float, float) or None
        Causal Butterworth band-pass in Hz, widened if a target lies outside, with mains
        notches. None: no filter.
    reversing : bool
        The targets are reversing patterns, so the references must include the second harmonic.
    window : float or None
        Seconds to score at the end of each trial. None: the whole trial.
    """

    def __init__(
        self,
        frequencies: Sequence[float],
        sfreq: float,
        *,
        harmonics: int = 3,
        band: Band | None = (3.0, 30.0),
        reversing: bool = False,
        window: float | None = None,
    ) -> None:
        self.frequencies = frequencies
        self.sfreq = sfreq
        self.harmonics = harmonics
        self.band = band
        self.reversing = reversing
        self.window = window

    def _multiples(self) -> tuple[int, ...]:
        # The published references keep the odd harmonics for reversing patterns too.
        return tuple(range(1, max(self.harmonics, 2 if self.reversing else 0) + 1))

    def filters(self) -> FilterSpec:
        if self.band is None:
            return FilterSpec()
        return FilterSpec((self._covering(self.band),), mains_notches(self.responses()))

    def score_window(self, window: Window) -> Array:
        return canonical_correlations(window.data[0], self._lines(), self.sfreq)

    def default_threshold(self, window: Window) -> float:
        low, high = self._covering(self.band) or (0, _EEG_BANDWIDTH)
        return _chance_correlation(window, len(self._multiples()), high - low, self.sfreq)


class FBCCA(FlickerDecoder):
    """Filter-bank CCA (Chen, Wang, Gao, Jung and Gao, 2015).

    Band `m` starts just below the `m`-th harmonic of the lowest target. The score is the sum of
    the bands' squared correlations, weighted by `m ** -1.25 + 0.25`.

    Parameters
    ----------
    frequencies, sfreq, harmonics, reversing, window
        As for `CCA`. With `reversing`, the even harmonics are used.
    bands : int
        How many bands.
    """

    def __init__(
        self,
        frequencies: Sequence[float],
        sfreq: float,
        *,
        harmonics: int = 3,
        bands: int = 3,
        reversing: bool = False,
        window: float | None = None,
    ) -> None:
        self.frequencies = frequencies
        self.sfreq = sfreq
        self.harmonics = harmonics
        self.bands = bands
        self.reversing = reversing
        self.window = window

    def filters(self) -> FilterSpec:
        return filter_bank(self.responses(), self.bands, self.sfreq)

    def score_window(self, window: Window) -> Array:
        found = [canonical_correlations(band, self._lines(), self.sfreq) for band in window.data]
        return np.asarray(band_weights(len(found)) @ np.square(found))

    def default_threshold(self, window: Window) -> float:
        chance = _chance_correlation(window, self.harmonics, _EEG_BANDWIDTH, self.sfreq)
        return float(band_weights(len(window.data)).sum() * chance**2)
