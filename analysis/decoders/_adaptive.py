"""The default SSVEP detector."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from flickerlab.analysis._types import Array
from flickerlab.analysis.decoders._flicker import USUAL_WINDOW, FlickerDecoder
from flickerlab.analysis.decoders._inputs import as_labels, check_channels
from flickerlab.analysis.decoders._patterns import LOOK_SECONDS, Look, Patterns
from flickerlab.analysis.decoders._state import State, checked
from flickerlab.analysis.decoders._tracker import HISTORY, Tracker
from flickerlab.analysis.rules._decoding import SPARE_SECONDS, Decoding, Settings
from flickerlab.analysis.rules._selector import Rule, Selector
from flickerlab.analysis.rules._self_paced import SelfPaced, thresholds_for
from flickerlab.analysis.rules._windows import ForcedChoice
from flickerlab.analysis.signal._filters import FilterSpec, mains_notches
from flickerlab.analysis.signal._signal import Signal, Window

_MAINS_REACH = 2.5  # Hz
_LONGEST_WINDOW, _STEP = 5.0, 0.125


class Adaptive(FlickerDecoder):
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

    learns = True
    look_seconds = LOOK_SECONDS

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

    def start(self, n_channels: int, settings: Settings) -> Decoding:
        """Set to work on a stream, whose background it follows between trials too."""
        tracker = self._tracker(n_channels)
        usual = USUAL_WINDOW if settings.forced else _LONGEST_WINDOW
        window = min(settings.window or usual, settings.limit)
        thresholds = thresholds_for(settings, len(self.frequencies))

        def new_rule(block: int) -> Rule:
            if settings.forced:
                return ForcedChoice(tracker.score, window=window, past=HISTORY)
            return SelfPaced(tracker, thresholds, longest=window)

        step, keep = settings.step or _STEP, window + HISTORY + SPARE_SECONDS
        signal = Signal(self.sfreq, n_channels, self.filters(), step=step, keep=keep)
        selector = Selector(signal, tracker.observe)
        return Decoding(
            selector, new_rule, tracker.score, window, past=HISTORY, example=tracker.look
        )

    def fit_examples(self, examples: Iterable[tuple[Look, int, float]], n_channels: int) -> None:
        """Learn from looks that a running decoder took, each with its target and its weight."""
        self.patterns_ = Patterns.empty(len(self.frequencies), self.harmonics, n_channels)
        for look, target, weight in examples:
            self.patterns_.add(look, weight * (self.classes_ == target))

    def channel_gains(self) -> Array:
        """How far each channel's learned response stands above its background."""
        assert self.patterns_
        return self.patterns_.channel_ratios()

    def get_state(self) -> dict[str, Array]:
        patterns = getattr(self, "patterns_", None)
        return patterns.as_arrays() if patterns else {}

    def set_state(self, state: State) -> None:
        targets = len(self.frequencies)
        response = checked(state, "response", (targets, None, None, None, 2))
        _, harmonics, channels, _, _ = response.shape
        shape = (targets, harmonics, channels, channels, 2)
        patterns = Patterns.from_arrays(
            checked(state, "response", shape),
            checked(state, "background", shape),
            checked(state, "looks", [targets]),
        )
        self.patterns_ = patterns.with_harmonics(self.harmonics)

    def _tracker(self, n_channels: int) -> Tracker:
        lines = np.array(self._lines())
        filters = self.filters()
        for notch in filters.notches:
            lines[:, 1:][np.abs(lines[:, 1:] - notch) < _MAINS_REACH] = 0
        lines[:, 1:][lines[:, 1:] > 0.45 * self.sfreq] = 0
        patterns = getattr(self, "patterns_", None)
        check_channels(n_channels, patterns.response.shape[-1] if patterns else n_channels)
        return Tracker(lines, self.sfreq, filters, n_channels, patterns)

    def filters(self) -> FilterSpec:
        lines = np.array(self._lines())
        band = (min(3.0, 0.6 * lines[:, 0].min()), max(90.0, 1.2 * lines.max()))
        return FilterSpec((band,), mains_notches(lines[:, 0].tolist()), flatten=True)

    def score_window(self, window: Window) -> Array:
        return self._tracker(len(window.channels)).score(window)
