"""The default SSVEP detector."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from flickerlab.analysis._decoder import FrequencyDecoder, as_labels, check_channels
from flickerlab.analysis._filters import FilterSpec, mains_notches
from flickerlab.analysis._patterns import Patterns
from flickerlab.analysis._signal import Window
from flickerlab.analysis._tracker import Tracker
from flickerlab.analysis._types import Array

_MAINS_REACH = 2.5  # Hz


class Adaptive(FrequencyDecoder):
    """Weighs the power at each target's harmonics against the background beside them.

    Scores are log-likelihood ratios against "no response". It needs no calibration, but gains
    from EEG before the window: pass up to 40 s of it in each trial, and set `window`. `fit`
    with labels learns the participant's scalp patterns.

    Parameters
    ----------
    frequencies, sfreq, reversing, window
        As for `CCA`. With `reversing`, the even harmonics are used.
    harmonics : int
        How many harmonics to use.
    """

    def __init__(
        self,
        frequencies: Sequence[float],
        sfreq: float,
        *,
        harmonics: int = 2,
        reversing: bool = False,
        window: float | None = None,
    ) -> None:
        self.frequencies = frequencies
        self.sfreq = sfreq
        self.harmonics = harmonics
        self.reversing = reversing
        self.window = window

    def fit(self, X: ArrayLike | None = None, y: ArrayLike | None = None) -> "Adaptive":
        """Learn from trials whose targets `y` gives as indices. Without `y`, forget."""
        self.patterns_: Patterns | None = None
        if X is not None and y is not None:
            windows = self._windows(X)
            tracker = self._tracker(len(windows[0].channels))
            labels = as_labels(y, len(windows), len(self.classes_))
            for window, label in zip(windows, labels, strict=True):
                tracker.estimate_background(window)
                tracker.patterns.add(tracker.look(window), (self.classes_ == label) * 1.0)
            self.patterns_ = tracker.patterns
        return self

    def _tracker(self, n_channels: int) -> Tracker:
        lines = np.array(self._lines())
        filters = self._filters()
        for notch in filters.notches:
            lines[:, 1:][np.abs(lines[:, 1:] - notch) < _MAINS_REACH] = 0
        lines[:, 1:][lines[:, 1:] > 0.45 * self.sfreq] = 0
        patterns = getattr(self, "patterns_", None)
        check_channels(n_channels, patterns.response.shape[-1] if patterns else n_channels)
        return Tracker(lines, self.sfreq, filters, n_channels, patterns)

    def _filters(self) -> FilterSpec:
        lines = np.array(self._lines())
        band = (min(3.0, 0.6 * lines[:, 0].min()), max(90.0, 1.2 * lines.max()))
        return FilterSpec((band,), mains_notches(lines[:, 0].tolist()), flatten=True)

    def _score(self, window: Window) -> Array:
        return self._tracker(len(window.channels)).score(window)
