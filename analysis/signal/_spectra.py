"""The EEG's background around given frequencies, as channel-by-channel cross-spectra."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft, signal

from flickerlab.analysis._types import Array, Band

_NOTCH_REACH = 1.5  # Hz
_IMAGINARY_SHARE = 0.7  # the imaginary part is weaker and noisier, so it is shrunk
_RIDGE = 1e-4  # of the mean variance; keeps dependent channels invertible


@lru_cache(maxsize=64)
def _taper(length: int) -> Array:
    taper = signal.windows.tukey(length, 0.2)
    return np.asarray(taper / np.linalg.norm(taper))


@lru_cache(maxsize=64)
def _neighbours(
    lines: tuple[float, ...],
    resolution: float,
    distance: Band,
    at_least: int,
    passband: Band,
    notches: tuple[float, ...],
) -> tuple[Array, Array]:
    """For each line, its neighbouring bins and their weights, which sum to one."""
    hertz = np.arange(int(passband[1] / resolution) + 1) * resolution
    valid = hertz >= passband[0]
    for notch in notches:
        valid &= np.abs(hertz - notch) > _NOTCH_REACH
    away = np.abs(hertz - np.array(lines)[:, None])
    # Bins closer than this hold the line's own main lobe.
    away[(away < max(distance[0], 1.5 * resolution)) | ~valid] = np.inf
    count = max(at_least, int((away <= distance[1]).sum(axis=1).max()), 1)
    bins = np.argsort(away, axis=1, kind="stable")[:, :count]
    away = np.take_along_axis(away, bins, axis=1)
    used = np.isfinite(away) & ((away <= distance[1]) | (np.arange(bins.shape[1]) < at_least))
    return bins, used / np.maximum(used.sum(axis=1, keepdims=True), 1)


class Spectrum:
    """The Fourier transform of (channels, samples), within the band its filters left intact."""

    def __init__(
        self, data: Array, sfreq: float, passband: Band, notches: Sequence[float] = ()
    ) -> None:
        self._resolution = sfreq / data.shape[1]
        self._limits = (passband[0], min(passband[1], 0.47 * sfreq)), tuple(notches)
        self._bins = fft.rfft(data * _taper(data.shape[1])).T

    def around(
        self, lines: tuple[float, ...], distance: Band, *, at_least: int = 1
    ) -> tuple[Array, Array]:
        """Mean cross-spectra of the bins `distance` Hz from each line, and their number.

        Where those are fewer than `at_least`, the next nearest join them.
        """
        bins, weights = _neighbours(lines, self._resolution, distance, at_least, *self._limits)
        chosen = self._bins[bins] * np.sqrt(weights)[:, :, None]
        cross = chosen.swapaxes(1, 2) @ chosen.conj()
        cross.imag *= _IMAGINARY_SHARE
        return cross, np.maximum((weights > 0).sum(axis=1), 1)


def invertible(matrices: Array) -> Array:
    size = matrices.shape[-1]
    variance = np.trace(matrices, axis1=-2, axis2=-1).real[..., None, None] / size
    return np.asarray(matrices + np.where(variance > 0, _RIDGE * variance, 1.0) * np.eye(size))


def excess(matrices: Array, reference: Array, samples: Array, *, rank: int | None = None) -> Array:
    """Factors `A`, with `A Aᴴ` the part of `matrices` that stands clearly above `reference`.

    Clearly means beyond the largest eigenvalue that so few `samples` give by chance (the
    Marchenko–Pastur edge).
    """
    root = np.linalg.cholesky(invertible(reference))
    inverse = np.linalg.inv(root)
    values, vectors = np.linalg.eigh(inverse @ matrices @ inverse.conj().swapaxes(1, 2))
    edge = (1 + np.sqrt(matrices.shape[-1] / np.maximum(samples, 1e-9))) ** 2
    factors = root @ vectors * np.sqrt(np.maximum(values - edge[:, None], 0))[:, None]
    return np.asarray(factors[:, :, -rank:] if rank else factors)
