"""The minimum energy combination."""

from collections.abc import Sequence

import numpy as np

from flickerlab.analysis._types import Array, Band
from flickerlab.analysis.decoders._algebra import sinusoids
from flickerlab.analysis.decoders._flicker import FlickerDecoder
from flickerlab.analysis.signal._filters import FilterSpec, mains_notches
from flickerlab.analysis.signal._signal import Window

_KEPT_NOISE_SHARE = 0.1
_ABOVE_DRIFT = (0.5, np.inf)


class MEC(FlickerDecoder):
    """The minimum energy combination with its AR noise model (Caicedo and Cardona, 2014).

    The score is the paper's `T`: power at the target's harmonics over the noise expected there.

    Parameters
    ----------
    frequencies, sfreq, reversing, window
        As for `CCA`. With `reversing`, the even harmonics are used.
    harmonics : int
        How many harmonics to sum (the paper's `Nh`).
    ar_order : int
        The order of the noise model (the paper's `p`).
    band : (float, float) or None
        A causal band-pass in Hz. None: only drift below 0.5 Hz is removed. Mains always is.
    """

    def __init__(
        self,
        frequencies: Sequence[float],
        sfreq: float,
        *,
        harmonics: int = 2,
        ar_order: int = 15,
        band: Band | None = None,
        reversing: bool = False,
        window: float | None = None,
    ) -> None:
        self.frequencies = frequencies
        self.sfreq = sfreq
        self.harmonics = harmonics
        self.ar_order = ar_order
        self.band = band
        self.reversing = reversing
        self.window = window

    def filters(self) -> FilterSpec:
        notches = mains_notches(self.responses())
        return FilterSpec((self._covering(self.band) or _ABOVE_DRIFT,), notches)

    def score_window(self, window: Window) -> Array:
        data = window.data[0]
        spread = data.std(axis=1)
        centred, alive = data - data.mean(axis=1, keepdims=True), spread > 0
        data = centred[alive] / spread[alive, None]
        if not len(data):
            return np.zeros(len(self.frequencies))
        lines = np.array(self._lines())
        references = sinusoids(self._lines(), self.sfreq, data.shape[1])
        return np.array(
            [
                self._statistic(data, reference[np.repeat(hertz > 0, 2)], hertz[hertz > 0])
                for reference, hertz in zip(references, lines, strict=True)
            ]
        )

    def default_threshold(self, window: Window) -> float:
        return 6.0

    def _statistic(self, data: Array, reference: Array, hertz: Array) -> float:
        fit = np.linalg.lstsq(reference @ reference.T, reference @ data.T, rcond=None)[0]
        noise = data - fit.T @ reference
        energies, vectors = np.linalg.eigh(noise @ noise.T)
        # A dependent channel leaves a combination that is exactly zero, not a quiet one.
        real = energies > 1e-12 * energies[-1]
        energies, vectors = energies[real], vectors[:, real]
        kept = np.searchsorted(np.cumsum(energies) / energies.sum(), _KEPT_NOISE_SHARE, "right")
        weights = vectors[:, : kept + 1].T
        projections = weights @ data @ reference.T  # (combinations, sine and cosine of each line)
        power = (projections**2).reshape(len(weights), -1, 2).sum(axis=2)
        return float(np.mean(power / self._noise_levels(weights @ noise, hertz)))

    def _noise_levels(self, noise: Array, hertz: Array) -> Array:
        """(combinations, lines), from the spectra of autoregressions fitted by Yule and Walker."""
        length = noise.shape[1]
        order = min(self.ar_order, length // 2)
        padded = np.concatenate([noise, np.zeros((len(noise), order))], axis=1)
        covariances = np.array(list(map(np.correlate, padded, noise))) / length  # by lag, from 0
        lags = np.arange(1, order + 1)
        toeplitz = covariances[:, np.abs(lags - lags[:, None])]
        coefficients = np.linalg.solve(toeplitz, covariances[:, 1:, None])[..., 0]
        variances = covariances[:, 0] - (coefficients * covariances[:, 1:]).sum(axis=1)
        delays = np.exp(-2j * np.pi * np.outer(lags, hertz) / self.sfreq)
        spectra = variances[:, None] / np.abs(1 - coefficients @ delays) ** 2
        return np.asarray(np.pi * length / 4 * spectra)
