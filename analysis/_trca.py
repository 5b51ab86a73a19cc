"""Ensemble task-related component analysis, and its stopping rule."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from flickerlab.analysis._decoder import (
    FrequencyDecoder,
    as_labels,
    as_trials,
    check_channels,
    whitener,
)
from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._filters import FilterSpec, band_weights, filter_bank
from flickerlab.analysis._selector import Judgement, Span
from flickerlab.analysis._self_paced import clear_winner
from flickerlab.analysis._signal import Signal, Window
from flickerlab.analysis._types import Array

LATENCY = 0.14  # s from a flip to the start of the response
SHORTEST = 0.4  # s


def _centred(data: Array) -> Array:
    return np.asarray(data - data.mean(axis=-1, keepdims=True))


def _most_repeatable(trials: Array) -> Array:
    """The spatial filter under which (trials, channels, samples) agree best with each other."""
    trials = _centred(trials)
    white = whitener(np.hstack(list(trials)))
    if len(trials) < 2 or not len(white):
        return np.zeros(trials.shape[1])
    total = white @ trials.sum(axis=0)
    return np.asarray(np.linalg.eigh(total @ total.T)[1][:, -1] @ white)


class TRCA(FrequencyDecoder):
    """Ensemble TRCA with a filter bank (Nakanishi and others, 2018). It must be fitted.

    Every trial must start at the same moment after its flicker's first frame.

    Parameters
    ----------
    frequencies, sfreq, reversing, window
        As for `CCA`. The frequencies only place the filter bank.
    bands : int
        How many bands, as for `FBCCA`. With 0 the trials are not filtered.
    """

    harmonics = 1

    def __init__(
        self,
        frequencies: Sequence[float],
        sfreq: float,
        *,
        bands: int = 3,
        reversing: bool = False,
        window: float | None = None,
    ) -> None:
        self.frequencies = frequencies
        self.sfreq = sfreq
        self.bands = bands
        self.reversing = reversing
        self.window = window

    def fit(self, X: ArrayLike | None = None, y: ArrayLike | None = None) -> "TRCA":
        """Learn from trials whose targets `y` gives as indices: two or more of each."""
        if X is None or y is None:
            raise FlickerlabError("TRCA learns from labelled trials. Call fit(X, y).")
        windows = self._windows(X)
        labels = as_labels(y, len(windows), len(self.frequencies))
        if np.bincount(labels, minlength=len(self.frequencies)).min() < 2:
            raise FlickerlabError("TRCA needs two or more trials of every target. Add trials.")
        self._fit(np.array([window.data for window in windows]), labels)
        return self

    def decision_function(self, X: ArrayLike) -> Array:
        """Each target's weighted correlation with its template: (trials, targets)."""
        if not self.__sklearn_is_fitted__():
            raise FlickerlabError("This TRCA is not fitted yet. Call fit first.")
        check_channels(as_trials(X).shape[1], self.templates_.shape[2])
        return super().decision_function(X)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "templates_")

    def _fit(self, epochs: Array, labels: Array) -> None:
        """From filtered (trials, bands, channels, samples)."""
        by_target = [epochs[labels == target] for target in self.classes_]
        self.templates_ = np.stack([own.mean(axis=0) for own in by_target], axis=1)
        self.filters_ = np.array(
            [
                [_most_repeatable(own[:, band]) for own in by_target]
                for band in range(epochs.shape[1])
            ]
        )

    def _filters(self) -> FilterSpec:
        responses = [lines[0] for lines in self._lines()]
        return filter_bank(responses, self.bands, self.sfreq) if self.bands else FilterSpec()

    def _score(self, window: Window, start: int = 0) -> Array:
        """Against the templates from their sample `start` on, for as long as both last."""
        length = min(window.data.shape[-1], self.templates_.shape[-1] - start)
        if start < 0 or length < 8 or not len(window.channels):
            return np.zeros(len(self.frequencies))
        data = _centred(window.data[..., :length])
        templates = _centred(self.templates_[..., start : start + length][:, :, window.channels])
        filters = self.filters_[:, :, window.channels]
        # Correlating through all targets' filters at once needs only their Gram matrix.
        gram = filters.swapaxes(1, 2) @ filters
        weighted = gram @ data
        products = np.einsum("bkcs,bcs->bk", templates, weighted)
        norms = np.einsum("bkcs,bkcs->bk", gram[:, None] @ templates, templates)
        norms *= np.einsum("bcs,bcs->b", weighted, data)[:, None]
        correlations = products / np.sqrt(np.maximum(norms, 1e-300))
        return np.asarray(band_weights(len(data)) @ correlations)


class TemplateStopping:
    """Decide once the best match stands out from what its template reaches by chance.

    `spreads` is each target's root-mean-square score when it is not looked at, times the square
    root of the window's seconds. `first` is where the templates begin, in samples from the onset.
    """

    def __init__(self, decoder: TRCA, spreads: Array, thresholds: Array, first: int) -> None:
        self._decoder, self._spreads, self._thresholds = decoder, spreads, thresholds
        self._first = first

    def judge(self, signal: Signal, span: Span) -> Judgement | None:
        start, length = span.onset + self._first, self._decoder.templates_.shape[-1]
        stop = min(span.stop, start + length)
        # After a gap, the samples no longer line up with the templates.
        if span.start > start or stop - start < SHORTEST * signal.sfreq:
            return None
        scores = self._decoder._score(signal.window(start, stop))
        z = np.maximum(scores, 0) * np.sqrt((stop - start) / signal.sfreq) / self._spreads
        ratios = z**2 / 2  # the log-likelihood ratio of a normal score
        evidence = np.clip(ratios / self._thresholds, 0, 1)
        return Judgement(ratios, evidence, clear_winner(ratios, self._thresholds))
