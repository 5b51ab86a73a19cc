"""What the decoders of mental tasks share. Unlike the SSVEP ones, they must be fitted."""

from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin

from flickerlab.analysis._decoder import as_trials, check_channels
from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._filters import FilterSpec, StreamFilter
from flickerlab.analysis._signal import Window
from flickerlab.analysis._types import Array

_Self = TypeVar("_Self", bound="TaskDecoder")
# Gives a stored array by its name, after checking its shape (None: any length).
Stored: TypeAlias = Callable[[str, Sequence[int | None]], Array]


class TaskDecoder(ClassifierMixin, BaseEstimator):
    """Features per trial, a scaling that is fitted without labels, and a classifier.

    The three are apart so that a permutation test need only repeat the last.
    """

    sfreq: float

    def fit(self: _Self, X: ArrayLike, y: ArrayLike) -> _Self:
        """Learn from unfiltered EEG of the shape (trials, channels, samples), with any labels."""
        trials = as_trials(X)
        self.classes_, codes = np.unique(np.asarray(y), return_inverse=True)
        if codes.shape != (len(trials),) or len(self.classes_) < 2:
            raise FlickerlabError(
                f"y must hold a label for each of the {len(trials)} trials, of two classes or "
                f"more, but has the shape {np.shape(y)} and {len(self.classes_)} classes."
            )
        self.n_channels_ = trials.shape[1]
        features = self._features_of(trials)
        self._fit_scaling(features)
        self._fit_classifier(self._scaled(features), codes)
        return self

    def predict_proba(self, X: ArrayLike) -> Array:
        """Each class's probability: (trials, classes)."""
        if not hasattr(self, "n_channels_"):
            raise FlickerlabError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        trials = as_trials(X)
        check_channels(trials.shape[1], self.n_channels_)
        return np.asarray(self._probabilities(self._scaled(self._features_of(trials))).mean(axis=1))

    def decision_function(self, X: ArrayLike) -> Array:
        """Log-probabilities (trials, classes); for two classes, the log-odds of the second."""
        scores = np.log(np.maximum(self.predict_proba(X), 1e-300))
        return np.asarray(scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores)

    def predict(self, X: ArrayLike) -> Array:
        """The most probable label of each trial."""
        best = self.predict_proba(X).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def _features_of(self, trials: Array) -> Array:
        filtered = StreamFilter(self._filters(), self.sfreq)(trials).swapaxes(0, 1)
        return np.array([self._features(trial) for trial in filtered])

    def _score(self, window: Window, share: float = 1.0) -> Array:
        """Probabilities from a window that has `share` of the length it was fitted on."""
        features = self._filled_up(self._features(window.filled(self.n_channels_)), min(share, 1))
        return np.asarray(self._probabilities(self._scaled(features[None]))[0].mean(axis=0))

    def _filled_up(self, features: Array, share: float) -> Array:
        return features

    def _filters(self) -> FilterSpec:
        raise NotImplementedError

    def _features(self, data: Array) -> Array:
        """Of one filtered trial: (bands, channels, samples), with NaN in dead channels."""
        raise NotImplementedError

    def _fit_scaling(self, features: Array) -> None:
        raise NotImplementedError

    def _scaled(self, features: Array) -> Array:
        raise NotImplementedError

    def _fit_classifier(self, scaled: Array, codes: Array) -> None:
        raise NotImplementedError

    def _probabilities(self, scaled: Array) -> Array:
        """(trials, the windows that a trial is cut into, classes)."""
        raise NotImplementedError

    def _arrays(self) -> dict[str, Array]:
        """All that was fitted, for a model file."""
        raise NotImplementedError

    def _restore(self, stored: Stored, n_channels: int, n_classes: int) -> None:
        raise NotImplementedError
