"""Is there a response locked to an event? After Zanotelli and others (2010).

Epochs come as Fourier coefficients in the tested band: (epochs, channels, bins). Without a
response an epoch is as likely as its negative, so flipping signs at random gives the null.
"""

from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._filters import MAINS, FilterSpec
from flickerlab.analysis._types import Array, Band

MIN_EPOCHS = 8
ARTEFACT_RATIO = 3.0  # an epoch's range over the median epoch's, in any channel
_SHRINKAGE = 0.02
_ROC_DRAWS = 60
_FOLDS = 5
COMPONENTS = ("whitened PC 1", "PC 1", "PC 2")


def epochs_needed(alpha: float) -> int:
    """With fewer, even a perfect response could miss `alpha`: M epochs flip in 2^(M−1) ways."""
    return max(MIN_EPOCHS, int(np.ceil(1 + np.log2(4 / alpha))))


def flips_needed(alpha: float) -> int:
    return max(1999, round(20 / alpha) - 1)


def epoch_filters(band: Band) -> FilterSpec:
    """An electrode's drift has the same sign in every epoch, and would pass for a response."""
    return FilterSpec(((max(band[0], 0.1), max(30.0, 2 * band[1])),), MAINS)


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
    """From each epoch's peak-to-peak range per channel."""
    return np.asarray((ranges <= ARTEFACT_RATIO * np.median(ranges, axis=0)).all(axis=1))


def coherence(coefficients: Array) -> Array:
    """The magnitude-squared coherence over the first axis."""
    power = len(coefficients) * (np.abs(coefficients) ** 2).sum(axis=0)
    return np.asarray(np.abs(coefficients.sum(axis=0)) ** 2 / np.maximum(power, 1e-300))


def critical_value(n_epochs: int, alpha: float, n_bins: int = 1) -> float:
    """The coherence that Gaussian noise passes with probability `alpha` in any of `n_bins`."""
    return float(1 - (1 - (1 - alpha) ** (1 / n_bins)) ** (1 / (n_epochs - 1)))


def resampled_coherence(coefficients: Array, weights: Array) -> Array:
    """Mean coherence over the bins, for each row of weights (1, −1, or 0 to leave an epoch out)."""
    flat, used = coefficients.reshape(len(coefficients), -1), np.abs(weights)
    power = used.sum(axis=1, keepdims=True) * (used @ np.abs(flat) ** 2)
    found = ((weights @ flat.real) ** 2 + (weights @ flat.imag) ** 2) / np.maximum(power, 1e-300)
    return np.asarray(found.reshape(len(weights), *coefficients.shape[1:]).mean(axis=-1))


def signs(shape: tuple[int, int], generator: np.random.Generator) -> Array:
    return 2.0 * generator.integers(2, size=shape) - 1


def subsets(draws: int, total: int, size: int, generator: np.random.Generator) -> Array:
    """Rows with `size` ones among `total`. No repeats: an epoch is coherent with itself."""
    return np.asarray(
        generator.permuted(np.tile(np.arange(total) < size, (draws, 1)), axis=1) * 1.0
    )


def roc_area(responses: Array, noise: Array) -> Array:
    """The area under the ROC curve of each column."""
    ranks = rankdata(np.concatenate([responses, noise]), axis=0)[: len(responses)]
    return np.asarray((ranks.mean(axis=0) - (len(responses) + 1) / 2) / len(noise))


def _as_real(coefficients: Array) -> Array:
    return np.concatenate([coefficients.real, coefficients.imag], axis=-1)


def _whitening(rows: Array) -> Array:
    """For the channels of (epochs, channels, features)."""
    covariance = np.einsum("ecf,edf->cd", rows, rows) / (len(rows) * rows.shape[2])
    shrinkage = _SHRINKAGE + 0.5 * len(covariance) / (len(rows) * rows.shape[2]) ** 1.5
    variances = np.diag(covariance) + 1e-9 * np.trace(covariance) + 1e-300
    return np.linalg.inv(np.linalg.cholesky(covariance + shrinkage * np.diag(variances)))


def principal_filters(average: Array, whitening: Array) -> Array:
    """Candidate spatial filters from a grand average: (..., `COMPONENTS`, channels).

    The first is taken after whitening by the single epochs, so that it also cancels the background.
    The others are the paper's.
    """
    whitened = np.linalg.svd(whitening @ average, full_matrices=False)[0][..., :1]
    plain = np.linalg.svd(average, full_matrices=False)[0][..., :2]
    return np.concatenate([whitened.swapaxes(-1, -2) @ whitening, plain.swapaxes(-1, -2)], axis=-2)


def _cross_fitted(rows: Array, flips: Array) -> tuple[Array, Array]:
    """Each fold's filters from the other folds, per row of signs. Also each epoch's fold.

    The filters are (flips, folds, components, channels), scaled to equal power.
    """
    folds = np.arange(len(rows)) % _FOLDS
    sums = np.stack([np.tensordot(flips * (folds == k), rows, 1) for k in range(_FOLDS)], axis=1)
    whitenings = np.array([_whitening(rows[folds != k]) for k in range(_FOLDS)])
    filters = principal_filters(sums.sum(axis=1, keepdims=True) - sums, whitenings)
    covariances = np.linalg.inv(whitenings.swapaxes(1, 2) @ whitenings)
    filters /= np.sqrt((filters @ covariances * filters).sum(axis=-1, keepdims=True))
    # A component's sign is arbitrary; make the folds agree.
    agreement = (filters @ covariances * filters[:, :1]).sum(axis=-1, keepdims=True)
    return filters * np.where(agreement < 0, -1, 1), folds


def _best_by_roc(coefficients: Array, generator: np.random.Generator) -> tuple[int, Array]:
    """The component with the best ROC curve, and its (epochs, bins), each from others' filters."""
    filters, folds = _cross_fitted(_as_real(coefficients), np.ones((1, len(coefficients))))
    components = filters[0, folds] @ coefficients
    drawn = subsets(_ROC_DRAWS, len(folds), len(folds) // 2, generator)
    flipped = drawn * signs((_ROC_DRAWS, len(folds)), generator)
    best = int(roc_area(*(resampled_coherence(components, w) for w in (drawn, flipped))).argmax())
    return best, components[:, best]


def fit_filter(coefficients: Array, generator: np.random.Generator) -> Array:
    """The spatial filter to use on further epochs."""
    rows, (best, _) = _as_real(coefficients), _best_by_roc(coefficients, generator)
    return np.asarray(principal_filters(rows.mean(axis=0), _whitening(rows))[best])


@dataclass(frozen=True)
class Test:
    p_value: float
    component: str | None  # None for a single channel
    coherence: Array  # of that component, per bin


def detect(coefficients: Array, *, flips: int = 1999) -> Test:
    """Test the mean coherence over the bins. No epoch goes through a filter that it helped fit.

    Filters and the choice among them are redone for every flip, so the p-value allows for both.
    """
    generator = np.random.default_rng(0)
    drawn = signs((flips, len(coefficients)), generator)
    if coefficients.shape[1] == 1:
        name, component = None, coefficients[:, 0]
        null = resampled_coherence(component, drawn)
    else:
        best, component = _best_by_roc(coefficients, generator)
        parts = np.array_split(drawn, 1 + flips * coefficients[0].size // 200_000)
        name, null = COMPONENTS[best], np.concatenate([_highest(coefficients, p) for p in parts])
    found = coherence(component)
    return Test((1 + int((null >= found.mean() - 1e-12).sum())) / (1 + flips), name, found)


def _highest(coefficients: Array, flips: Array) -> Array:
    """For each row of signs, the mean coherence of the best cross-fitted component."""
    filters, folds = _cross_fitted(_as_real(coefficients), flips)
    total = np.zeros((len(flips), len(COMPONENTS), coefficients.shape[2]), complex)
    power = np.zeros(total.shape)
    for fold in range(_FOLDS):
        own, weights = coefficients[folds == fold], filters[:, fold]
        total += weights @ np.tensordot(flips[:, folds == fold], own, 1)
        cross = np.einsum("ecb,edb->bcd", own, own.conj()).real
        power += np.moveaxis((weights @ cross[:, None] * weights).sum(axis=-1), 0, -1)
    return np.asarray((np.abs(total) ** 2 / (len(folds) * power)).mean(axis=2).max(axis=1))


class RunningTest:
    """Evidence that may be looked at after every epoch: a test martingale.

    Before each epoch it bets on the response seen so far. Without a response every bet is fair, so
    `wealth` ever reaches 1/α with a probability of α at most (Ville's inequality).
    """

    def __init__(self) -> None:
        self.log_wealth = 0.0
        self._seen: list[Array] = []

    def add(self, coefficients: Array) -> None:
        """Take one epoch's (channels, bins)."""
        row = _as_real(coefficients)
        if len(self._seen) >= 4:
            past = np.array(self._seen)
            whitening = _whitening(past)
            # One scalp pattern with one time course: the first component of the average.
            left, sizes, right = np.linalg.svd(whitening @ past.mean(axis=0), full_matrices=False)
            by_chance = (sum(row.shape) - 1) / len(past)
            size = (
                np.sqrt(max(sizes[0] ** 2 - by_chance, 0))
                * sizes[0] ** 2
                / (sizes[0] ** 2 + by_chance)
            )
            self.log_wealth += np.log1p(
                0.9 * np.tanh(size * left[:, 0] @ whitening @ row @ right[0])
            )
        self._seen.append(row)
