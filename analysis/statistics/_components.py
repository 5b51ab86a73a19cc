"""Spatial filters that bring out an event-locked response: principal components of the average."""

import numpy as np
from scipy.stats import rankdata

from flickerlab.analysis._types import Array
from flickerlab.analysis.statistics._coherence import (
    random_signs,
    random_subsets,
    resampled_coherence,
)

COMPONENTS = ("whitened PC 1", "PC 1", "PC 2")
FOLDS = 5
_SHRINKAGE = 0.02
_ROC_DRAWS = 60


def as_real(coefficients: Array) -> Array:
    """Real and imaginary parts side by side: (..., channels, features)."""
    return np.concatenate([coefficients.real, coefficients.imag], axis=-1)


def whitening_of(epochs: Array) -> Array:
    """The matrix that makes the channels of real (epochs, channels, features) uncorrelated."""
    n_epochs, n_channels, n_features = epochs.shape
    observations = n_epochs * n_features
    covariance = np.einsum("ecf,edf->cd", epochs, epochs) / observations
    shrinkage = _SHRINKAGE + 0.5 * n_channels / observations**1.5  # more, with few observations
    variances = np.diag(covariance) + 1e-9 * np.trace(covariance) + 1e-300
    return np.linalg.inv(np.linalg.cholesky(covariance + shrinkage * np.diag(variances)))


def candidate_filters(average: Array, whitening: Array) -> Array:
    """From a grand average, one filter for each of `COMPONENTS`: (..., components, channels).

    The first is taken after whitening by the single epochs, so that it also cancels the background.
    The others are the paper's.
    """
    whitened = _principal_axes(whitening @ average, 1) @ whitening
    return np.concatenate([whitened, _principal_axes(average, 2)], axis=-2)


def _principal_axes(matrix: Array, count: int) -> Array:
    axes = np.linalg.svd(matrix, full_matrices=False)[0]
    return np.asarray(axes[..., :count].swapaxes(-1, -2))


def folds_of(n_epochs: int) -> Array:
    return np.arange(n_epochs) % FOLDS


def cross_fitted_filters(epochs: Array, signs: Array) -> Array:
    """Each fold's filters, fitted on the other folds: (draws, folds, components, channels).

    `epochs` are real, and each row of (draws, epochs) `signs` flips some of them.
    """
    folds = folds_of(len(epochs))
    fold_sums = [np.tensordot(signs * (folds == fold), epochs, 1) for fold in range(FOLDS)]
    sums = np.stack(fold_sums, axis=1)
    sums_of_others = sums.sum(axis=1, keepdims=True) - sums
    whitenings = np.array([whitening_of(epochs[folds != fold]) for fold in range(FOLDS)])
    filters = candidate_filters(sums_of_others, whitenings)
    covariances = np.linalg.inv(whitenings.swapaxes(1, 2) @ whitenings)

    def covariance_with(others: Array) -> Array:
        return np.asarray((filters @ covariances * others).sum(axis=-1, keepdims=True))

    # A filter's scale and sign are arbitrary. Give all unit power, and the first fold's sign.
    filters /= np.sqrt(covariance_with(filters))
    return np.asarray(filters * np.where(covariance_with(filters[:, :1]) < 0, -1, 1))


def best_component(coefficients: Array, generator: np.random.Generator) -> tuple[int, Array]:
    """The index of the component with the best ROC curve, and its (epochs, bins).

    Each epoch goes through filters that were fitted on other epochs.
    """
    n_epochs = len(coefficients)
    (filters,) = cross_fitted_filters(as_real(coefficients), np.ones((1, n_epochs)))
    components = filters[folds_of(n_epochs)] @ coefficients
    halves = random_subsets(_ROC_DRAWS, n_epochs, n_epochs // 2, generator)
    flipped_halves = halves * random_signs(_ROC_DRAWS, n_epochs, generator)
    responses = resampled_coherence(components, halves)
    noise = resampled_coherence(components, flipped_halves)
    best = int(_roc_area(responses, noise).argmax())
    return best, components[:, best]


def fit_filter(coefficients: Array, generator: np.random.Generator) -> Array:
    """The spatial filter to use on further epochs."""
    best, _ = best_component(coefficients, generator)
    epochs = as_real(coefficients)
    return np.asarray(candidate_filters(epochs.mean(axis=0), whitening_of(epochs))[best])


def _roc_area(responses: Array, noise: Array) -> Array:
    """The area under each column's ROC curve, from the Mann–Whitney rank sum."""
    ranks = rankdata(np.concatenate([responses, noise]), axis=0)[: len(responses)]
    return np.asarray((ranks.mean(axis=0) - (len(responses) + 1) / 2) / len(noise))
