"""Is there a response locked to an event? A test that flips the epochs' signs at random."""

from dataclasses import dataclass

import numpy as np

from flickerlab.analysis._types import Array
from flickerlab.analysis.statistics._coherence import (
    COMPONENTS,
    FOLDS,
    MIN_EPOCHS,
    as_real,
    best_component,
    coherence,
    cross_fitted_filters,
    folds_of,
    random_signs,
    resampled_coherence,
)

_USUAL_FLIPS = 1999
_BATCH_VALUES = 200_000  # flips × channels × bins that are worked on at once


@dataclass(frozen=True)
class Test:
    p_value: float
    component: str | None  # None for a single channel
    coherence: Array  # of that component, per bin


def epochs_needed(alpha: float) -> int:
    """With fewer, even a perfect response could miss `alpha`: M epochs flip in 2^(M−1) ways."""
    return max(MIN_EPOCHS, int(np.ceil(1 + np.log2(4 / alpha))))


def flips_needed(alpha: float) -> int:
    return max(_USUAL_FLIPS, round(20 / alpha) - 1)


def detect(coefficients: Array, *, flips: int = _USUAL_FLIPS) -> Test:
    """Test the mean coherence over the bins of (epochs, channels, bins).

    The filters and the choice among them are redone for every flip, so the p-value allows for both.
    """
    n_epochs, n_channels, n_bins = coefficients.shape
    generator = np.random.default_rng(0)
    signs = random_signs(flips, n_epochs, generator)
    if n_channels == 1:
        name, component = None, coefficients[:, 0]
        by_chance = resampled_coherence(component, signs)
    else:
        best, component = best_component(coefficients, generator)
        name = COMPONENTS[best]
        batches = np.array_split(signs, 1 + flips * n_channels * n_bins // _BATCH_VALUES)
        by_chance = np.concatenate([_highest_coherence(coefficients, batch) for batch in batches])
    observed = coherence(component)
    as_high = int((by_chance >= observed.mean() - 1e-12).sum())
    return Test((1 + as_high) / (1 + flips), name, observed)


def _highest_coherence(coefficients: Array, signs: Array) -> Array:
    """For each row of signs, the mean coherence of the best cross-fitted component."""
    n_epochs, _, n_bins = coefficients.shape
    filters, folds = cross_fitted_filters(as_real(coefficients), signs), folds_of(n_epochs)
    sums = np.zeros((len(signs), len(COMPONENTS), n_bins), complex)
    sums_of_powers = np.zeros(sums.shape)
    for fold in range(FOLDS):
        epochs, weights = coefficients[folds == fold], filters[:, fold]
        sums += weights @ np.tensordot(signs[:, folds == fold], epochs, 1)
        # An epoch's power does not depend on its sign, so one cross-spectrum serves all flips.
        cross_spectra = np.einsum("ecb,edb->bcd", epochs, epochs.conj()).real
        powers_by_bin = (weights @ cross_spectra[:, None] * weights).sum(axis=-1)
        sums_of_powers += np.moveaxis(powers_by_bin, 0, -1)
    coherences = np.abs(sums) ** 2 / (n_epochs * sums_of_powers)
    return np.asarray(coherences.mean(axis=2).max(axis=1))
