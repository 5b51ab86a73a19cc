"""The magnitude-squared coherence (MSC) of epochs, after Zanotelli and others (2010).

Epochs come as Fourier coefficients in the tested band: (epochs, channels, bins). The MSC is 1 if
all have the same amplitude and phase, and near 1/M for M epochs of noise.
"""

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array, Band
from flickerlab.analysis.signal._filters import MAINS, FilterSpec

MIN_EPOCHS = 8
_ARTEFACT_RATIO = 3.0  # an epoch's range over the median epoch's, in any channel
_TINY = 1e-300  # keeps a flat channel from dividing by zero


def epoch_filters(band: Band) -> FilterSpec:
    """A high-pass, since an electrode's drift has one sign in all epochs, like a response."""
    low, high = max(band[0], 0.1), max(30.0, 2 * band[1])
    return FilterSpec(((low, high),), MAINS)


def band_coefficients(epochs: Array, sfreq: float, band: Band) -> tuple[Array, Array]:
    """The frequencies within `band`, and the coefficients there of (..., samples)."""
    hertz = np.fft.rfftfreq(epochs.shape[-1], 1 / sfreq)
    inside = (hertz > 0) & (hertz >= band[0] - 1e-9) & (hertz <= band[1] + 1e-9)
    if not inside.any():
        raise FlickerlabError(
            f"Epochs of {epochs.shape[-1] / sfreq:g} s have no frequency from {band[0]:g} to "
            f"{band[1]:g} Hz. Lengthen the epoch or widen the band."
        )
    return hertz[inside], np.fft.rfft(epochs)[..., inside]


def free_of_artefacts(ranges: Array) -> Array:
    """Which epochs to keep, from their (epochs, channels) peak-to-peak ranges."""
    return np.asarray((ranges <= _ARTEFACT_RATIO * np.median(ranges, axis=0)).all(axis=1))


def coherence(coefficients: Array) -> Array:
    """|ΣY|² / (M Σ|Y|²), over the first axis."""
    power_of_sum = np.abs(coefficients.sum(axis=0)) ** 2
    sum_of_powers = (np.abs(coefficients) ** 2).sum(axis=0)
    return np.asarray(power_of_sum / np.maximum(len(coefficients) * sum_of_powers, _TINY))


def critical_value(n_epochs: int, alpha: float, n_bins: int = 1) -> float:
    """The coherence that Gaussian noise passes with probability `alpha` in any of `n_bins`."""
    alpha_per_bin = 1 - (1 - alpha) ** (1 / n_bins)
    return float(1 - alpha_per_bin ** (1 / (n_epochs - 1)))


def resampled_coherence(coefficients: Array, weights: Array) -> Array:
    """The mean coherence over the bins, for each row of (draws, epochs) `weights`.

    A weight of 1 takes an epoch, −1 flips its sign, and 0 leaves it out.
    """
    flat = coefficients.reshape(len(coefficients), -1)
    taken = np.abs(weights)
    power_of_sum = (weights @ flat.real) ** 2 + (weights @ flat.imag) ** 2
    sum_of_powers = taken @ np.abs(flat) ** 2
    n_epochs = taken.sum(axis=1, keepdims=True)
    found = power_of_sum / np.maximum(n_epochs * sum_of_powers, _TINY)
    return np.asarray(found.reshape(len(weights), *coefficients.shape[1:]).mean(axis=-1))


def random_signs(draws: int, n_epochs: int, generator: np.random.Generator) -> Array:
    """Without a response an epoch is as likely as its negative, so these give the null."""
    return 2.0 * generator.integers(2, size=(draws, n_epochs)) - 1


def random_subsets(draws: int, n_epochs: int, size: int, generator: np.random.Generator) -> Array:
    """Weights that take `size` epochs. None is taken twice, as it is coherent with itself."""
    first_ones = np.tile(np.arange(n_epochs) < size, (draws, 1))
    return np.asarray(generator.permuted(first_ones, axis=1), dtype=float)
