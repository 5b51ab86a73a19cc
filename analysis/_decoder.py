"""What all SSVEP decoders share: scikit-learn's conventions and the targets' harmonics."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack
from sklearn.base import BaseEstimator, ClassifierMixin

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._filters import FilterSpec, StreamFilter
from flickerlab.analysis._signal import Window
from flickerlab.analysis._types import Array, Band

_UNFILTERED = FilterSpec()
_Self = TypeVar("_Self", bound="FrequencyDecoder")
_WELL_CONDITIONED = 1e-9  # the least share of each channel that the others must not explain
_RANK_TOLERANCE = 1e-12  # on variances, relative to the largest


def as_trials(trials: ArrayLike) -> Array:
    array = np.asarray(trials, dtype=float)
    if array.ndim != 3 or not array.size:
        raise FlickerlabError(
            f"X must have the shape (trials, channels, samples), but has {array.shape}. "
            "For one trial, pass X[None]."
        )
    if not np.isfinite(array).all():
        raise FlickerlabError("X holds NaN or infinity. Leave those trials or channels out.")
    return array


def as_labels(labels: ArrayLike, n_trials: int, n_classes: int) -> Array:
    array = np.asarray(labels)
    if array.shape != (n_trials,) or not np.isin(array, range(n_classes)).all():
        raise FlickerlabError(
            f"y must hold one target index from 0 to {n_classes - 1} for each of the {n_trials} "
            f"trials, but has the shape {array.shape} and the values {np.unique(array)[:10]}."
        )
    return array.astype(int)


def check_channels(given: int, fitted: int) -> None:
    if given != fitted:
        raise FlickerlabError(
            f"X has {given} channels, but the decoder was fitted on {fitted}. "
            "Use the same channels in the same order, or fit again."
        )


def whitener(data: Array) -> Array:
    """Rows that turn centred (channels, samples) orthonormal, without its dependent channels."""
    gram = data @ data.T
    # LAPACK directly: at eight channels, NumPy's checks cost more than the arithmetic.
    root, failed = lapack.dpotrf(gram, lower=1, clean=1)
    if not failed and (root.diagonal() ** 2 > _WELL_CONDITIONED * gram.diagonal()).all():
        return np.asarray(lapack.dtrtri(root, lower=1)[0])
    norms = np.sqrt(np.diag(gram))
    scale = np.divide(1.0, norms, out=np.zeros_like(norms), where=norms > 0)
    values, vectors = np.linalg.eigh(gram * scale * scale[:, None])
    keep = values > _RANK_TOLERANCE * values[-1]
    return (vectors[:, keep] / np.sqrt(values[keep])).T * scale


@lru_cache(maxsize=16)
def sinusoids(lines: tuple[tuple[float, ...], ...], sfreq: float, length: int) -> Array:
    """Sine and cosine of each target's lines: (targets, 2 × lines, samples). 0 Hz gives zeros."""
    hertz = np.array(lines)[:, :, None, None]
    angles = 2 * np.pi * hertz * np.arange(length) / sfreq + np.array([[0], [np.pi / 2]])
    return (np.sin(angles) * (hertz > 0)).reshape(len(lines), -1, length)


class FrequencyDecoder(ClassifierMixin, BaseEstimator):
    """Scores each flicker frequency in a window of EEG. Classes are indices into `frequencies`."""

    frequencies: Sequence[float]
    sfreq: float
    harmonics: int
    reversing: bool
    window: float | None

    @property
    def classes_(self) -> Array:
        return np.arange(len(self.frequencies))

    def fit(self: _Self, X: ArrayLike | None = None, y: ArrayLike | None = None) -> _Self:
        """Nothing to learn: this decoder needs no calibration. `y` must hold target indices."""
        if y is not None:
            as_labels(y, len(np.atleast_1d(y if X is None else X)), len(self.frequencies))
        return self

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The share of trials whose target, given as an index in `y`, is predicted."""
        predicted = self.predict(X)
        labels = as_labels(y, len(predicted), len(self.frequencies))
        weights = None if sample_weight is None else np.asarray(sample_weight, dtype=float)
        return float(np.average(predicted == labels, weights=weights))

    def decision_function(self, X: ArrayLike) -> Array:
        """Score every target.

        Parameters
        ----------
        X : array, shape (trials, channels, samples)
            Unfiltered EEG in any unit. If `window` is set, its last `window` seconds are scored,
            and earlier samples only let the filters settle and show the background.

        Returns
        -------
        array, shape (trials, targets)
            Larger means more likely.
        """
        return np.array([self._score(window) for window in self._windows(X)])

    def predict(self, X: ArrayLike) -> Array:
        """The index of the best-scoring frequency in each trial."""
        return self.decision_function(X).argmax(axis=1)

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def _windows(self, X: ArrayLike) -> list[Window]:
        trials = as_trials(X)
        length = trials.shape[2] if self.window is None else round(self.window * self.sfreq)
        if not 8 <= length <= trials.shape[2]:
            raise FlickerlabError(
                f"The window has {length} samples and the trials {trials.shape[2]}. "
                "A window needs at least 8, and no more than the trials have."
            )
        spec = self._filters()
        filtered = trials[None] if spec == _UNFILTERED else StreamFilter(spec, self.sfreq)(trials)
        channels = np.arange(trials.shape[1])
        return [
            Window(trial[..., -length:], trial[..., :-length], channels)
            for trial in filtered.swapaxes(0, 1)
        ]

    def _multiples(self) -> tuple[int, ...]:
        """A reversing pattern drives the even harmonics of its frequency."""
        return tuple((2 if self.reversing else 1) * (k + 1) for k in range(self.harmonics))

    def _lines(self) -> tuple[tuple[float, ...], ...]:
        """Where each target's response is expected, in Hz; 0 where the rate cannot show it."""
        return _lines(tuple(self.frequencies), self._multiples(), self.sfreq, self.reversing)

    def _responses(self) -> list[float]:
        """Each target's main response in Hz. No filter may take these away."""
        return [frequency * (2 if self.reversing else 1) for frequency in self.frequencies]

    def _covering(self, band: Band | None) -> Band | None:
        """`band`, widened where a target's main response would fall outside it."""
        if band is None:
            return None
        responses = self._responses()
        return min(band[0], 0.8 * min(responses)), max(band[1], 1.2 * max(responses))

    def _filters(self) -> FilterSpec:
        raise NotImplementedError

    def _score(self, window: Window) -> Array:
        raise NotImplementedError

    def _threshold(self, window: Window) -> float:
        """The default score at which the sliding-window rule selects."""
        raise NotImplementedError


@lru_cache(maxsize=64)
def _lines(
    frequencies: tuple[float, ...], multiples: tuple[int, ...], sfreq: float, reversing: bool
) -> tuple[tuple[float, ...], ...]:
    if not frequencies or not multiples:
        raise FlickerlabError("A decoder needs at least one frequency and one harmonic.")
    highest = sfreq / (4 if reversing else 2)
    for frequency in frequencies:
        if not 0 < frequency < highest:
            raise FlickerlabError(
                f"EEG sampled at {sfreq:g} Hz cannot show the response to a {frequency:g} Hz "
                f"target. Use targets between 0 and {highest:g} Hz."
            )
    return tuple(
        tuple(float(f * k) if f * k < sfreq / 2 else 0.0 for k in multiples) for f in frequencies
    )
