"""Decoders of mental tasks that work on the channels' covariance in the mu and beta bands."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression

from flickerlab.analysis._types import Array, Band
from flickerlab.analysis.decoders._state import State, checked
from flickerlab.analysis.decoders._task import TaskDecoder
from flickerlab.analysis.signal._filters import MAINS, FilterSpec

_SHRINKAGE = 0.01  # of the mean variance; also keeps dependent channels invertible
_OTHER_UNIT = 30.0  # times the power in training: no task does that, but another unit does


class _CovarianceDecoder(TaskDecoder):
    """Features are (bands, channels, channels)."""

    def __init__(self, sfreq: float, *, bands: Sequence[Band] = ((8, 14), (14, 30))) -> None:
        self.sfreq = sfreq
        self.bands = bands

    def filters(self) -> FilterSpec:
        return FilterSpec(tuple((low, high) for low, high in self.bands), MAINS)

    def features(self, data: Array) -> Array:
        covariances = data @ data.swapaxes(1, 2) / data.shape[2]
        variances = np.nanmean(np.diagonal(covariances, axis1=1, axis2=2), axis=1)
        ridge = np.maximum(_SHRINKAGE * variances, 1e-300)[:, None, None]
        return np.asarray(covariances + ridge * np.eye(data.shape[1]))

    def fit_scaling(self, features: Array) -> None:
        whole = np.isfinite(features).all(axis=(1, 2, 3))
        # Failing any whole trial, dead channels are taken as unrelated to the others.
        blank = np.nanmean(np.diagonal(features, axis1=2, axis2=3)) * np.eye(features.shape[2])
        usable = features[whole] if whole.any() else np.where(np.isnan(features), blank, features)
        powers = np.trace(usable, axis1=2, axis2=3).sum(axis=1)
        self.mean_ = np.average(usable, axis=0, weights=np.minimum(1, np.median(powers) / powers))

    def scaled(self, features: Array) -> Array:
        return np.array([list(map(_completed, trial, self.mean_)) for trial in features])

    def _filled_up(self, features: Array, share: float) -> Array:
        """A short window's covariance is lopsided. The rest of the trial is taken as average."""
        unit = np.diagonal(self.mean_, axis1=1, axis2=2).mean(axis=1)[:, None, None]
        whole = unit * np.array(list(map(_completed, features, self.mean_)))
        return np.asarray(share * whole + (1 - share) * self.mean_)

    def _keep(self, classifier: Any) -> None:
        """Keep a fitted linear classifier as one row of weights per class, the intercept last."""
        rows = np.column_stack([classifier.coef_, classifier.intercept_])
        self.weights_ = np.vstack([np.zeros_like(rows), rows]) if len(rows) == 1 else rows

    def _classified(self, vectors: Array) -> Array:
        scores = vectors @ self.weights_[:, :-1].T + self.weights_[:, -1]
        return np.asarray(softmax(scores, axis=1)[:, None])


def _completed(covariance: Array, usual: Array) -> Array:
    """In units of the usual power. A dead channel gets the relation to the others it had then."""
    known = np.isfinite(np.diag(covariance))
    block = np.ix_(known, known)
    level = np.trace(covariance[block]) / np.trace(usual[block])
    seen = covariance[block] / (1 if 1 / _OTHER_UNIT < level < _OTHER_UNIT else level)
    if not known.all():
        predict = np.linalg.solve(usual[block], usual[known]).T
        seen = usual + predict @ (seen - usual[block]) @ predict.T
    return np.asarray(seen / np.diag(usual).mean())


class Riemann(_CovarianceDecoder):
    """Logistic regression in pyRiemann's tangent space (Barachant and others, 2012).

    Parameters
    ----------
    sfreq : float
        The EEG's sampling rate in Hz.
    bands : sequence of (float, float)
        Causal band-passes in Hz, each with a covariance of its own: by default mu and beta.
    """

    def fit_scaling(self, features: Array) -> None:
        super().fit_scaling(features)
        self._fit_spaces(super().scaled(features))

    def _fit_spaces(self, covariances: Array) -> None:
        from pyriemann.tangentspace import TangentSpace

        # The log-Euclidean mean is as good a reference as the Riemannian, and has a closed form.
        metric = {"mean": "logeuclid", "map": "riemann"}
        self.spaces_ = [TangentSpace(metric).fit(band) for band in covariances.swapaxes(0, 1)]

    def scaled(self, features: Array) -> Array:
        bands = zip(self.spaces_, super().scaled(features).swapaxes(0, 1), strict=True)
        return np.hstack([space.transform(band) for space, band in bands])

    def fit_classifier(self, scaled: Array, codes: Array) -> None:
        self._keep(LogisticRegression(C=10, max_iter=1000).fit(scaled, codes))

    def probabilities(self, scaled: Array) -> Array:
        return self._classified(scaled)

    def _arrays(self) -> dict[str, Array]:
        references = np.array([space.reference_ for space in self.spaces_])
        return {"mean": self.mean_, "references": references, "weights": self.weights_}

    def _restore(self, state: State, n_channels: int, n_classes: int) -> None:
        shape = [len(self.bands), n_channels, n_channels]
        self.mean_ = checked(state, "mean", shape)
        self._fit_spaces(checked(state, "references", shape)[None])  # the mean of one is that one
        length = len(self.bands) * n_channels * (n_channels + 1) // 2
        self.weights_ = checked(state, "weights", [n_classes, length + 1])


class CSP(_CovarianceDecoder):
    """MNE's common spatial patterns (Ramoser and others, 2000), with shrinkage LDA.

    Each band keeps four filters for a pair of classes, or else two for each class against the
    rest. The parameters are those of `Riemann`.
    """

    def fit_classifier(self, scaled: Array, codes: Array) -> None:
        self.filters_ = np.array([self._filters_of(band, codes) for band in scaled.swapaxes(0, 1)])
        discriminant = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
        self._keep(discriminant.fit(self._log_variances(scaled), codes))

    def _filters_of(self, covariances: Array, codes: Array) -> Array:
        from mne import use_log_level
        from mne.decoding import CSP as SpatialPatterns

        # MNE takes epochs. These short ones have exactly the trials' covariances.
        roots = np.linalg.cholesky(covariances)
        epochs = np.concatenate([roots, -roots], axis=2)
        pair = len(self.classes_) == 2
        count = min(4 if pair else 2, covariances.shape[1])
        with use_log_level("error"):
            return np.vstack(
                [
                    SpatialPatterns(count, rank="full").fit(epochs, codes == code).filters_[:count]
                    for code in range(1 if pair else len(self.classes_))
                ]
            )

    def _log_variances(self, scaled: Array) -> Array:
        variances = (self.filters_ @ scaled * self.filters_).sum(axis=3)
        return np.asarray(np.log(variances).reshape(len(scaled), -1))

    def probabilities(self, scaled: Array) -> Array:
        return self._classified(self._log_variances(scaled))

    def _arrays(self) -> dict[str, Array]:
        return {"mean": self.mean_, "filters": self.filters_, "weights": self.weights_}

    def _restore(self, state: State, n_channels: int, n_classes: int) -> None:
        self.mean_ = checked(state, "mean", [len(self.bands), n_channels, n_channels])
        self.filters_ = checked(state, "filters", [len(self.bands), None, n_channels])
        self.weights_ = checked(state, "weights", [n_classes, self.filters_[..., 0].size + 1])
