"""The stopping rule that decides as soon as the evidence is enough, and stays quiet otherwise."""

import math

import numpy as np

from flickerlab.analysis._types import Array
from flickerlab.analysis.decoders._tracker import GRAIN, HISTORY, Tracker
from flickerlab.analysis.rules._decoding import Settings
from flickerlab.analysis.rules._selector import Judgement, Span
from flickerlab.analysis.signal._signal import Signal

_MARGIN = 1.5  # log-odds by which the best target must lead
_SHORTEST = 0.75  # s; shorter windows cannot tell a target from alpha a few hertz away
_RESOLVING_CYCLES = 0.3  # by which the closest two targets must drift apart within a window
_GAZE_SHIFT = 1.0  # s for which a look from before the trial may linger
_LINGERING = 2.0  # score that shows such a look
_RELEASE = 2.5  # s over which a selected target must show no response to be free again
_FASTEST_RISE = 20.0  # of a score, in a second
_CHANCES = 12.0  # a minute, for each target to pass by chance


def threshold_for(false_per_minute: float, n_targets: int) -> float:
    """Noise reaches a likelihood ratio of L with a probability of 1/L at most, per chance."""
    return math.log(_CHANCES * n_targets / false_per_minute)


def thresholds_for(settings: Settings, n_targets: int) -> Array:
    threshold = settings.threshold or threshold_for(settings.false_per_minute, n_targets)
    return np.asarray(np.full(n_targets, threshold) + settings.caution)


class SelfPaced:
    """Tries every window up to `longest` seconds that ends now, since a look may begin any time."""

    def __init__(self, tracker: Tracker, thresholds: Array, *, longest: float) -> None:
        self._tracker, self._thresholds = tracker, thresholds
        self._longest = round(longest / GRAIN) * tracker.grain
        shortest = max(_SHORTEST, _RESOLVING_CYCLES / tracker.spacing)
        self._shortest = min(round(shortest / GRAIN) * tracker.grain, self._longest)
        self._counts_from: Array | None = None  # per target: the first sample that may count
        self._held: int | None = None
        self._previous, self._judged_at = np.zeros(len(thresholds)), 0

    def judge(self, signal: Signal, span: Span) -> Judgement | None:
        if self._counts_from is None:
            self._counts_from = span.start + self._lingering(signal, span.start)
        start = max(span.start, span.stop - self._longest)
        if span.stop - start < self._shortest:
            return None
        table = self._tracker.scores_by_length(signal.window(start, span.stop, past=HISTORY))
        lengths = self._tracker.grain * np.arange(1, len(table) + 1)[:, None]
        if self._held is not None:
            release = min(round(_RELEASE / GRAIN), len(table)) - 1
            waited = span.stop - self._counts_from[self._held] >= _RELEASE * signal.sfreq
            if waited and table[release, self._held] < 0:
                self._counts_from[self._tracker.relatives[self._held]] = span.stop
                self._held = None
        # Short windows come round more often, so each must show more.
        table = table - np.log(4 * signal.sfreq / lengths)
        counted = (lengths >= self._shortest) & (lengths <= span.stop - self._counts_from)
        scores = np.where(counted, table, -np.inf).max(axis=0)
        scores = np.where(np.isfinite(scores), scores, 0.0)
        # To reject artefacts, the log-likelihood ratio may grow only so fast.
        most = _FASTEST_RISE * (span.stop - max(self._judged_at, span.start)) / signal.sfreq
        scores = np.minimum(scores, np.maximum(self._previous, 0) + most)
        self._previous, self._judged_at = scores, span.stop
        selected = clear_winner(scores, self._thresholds)
        evidence = np.clip(scores / self._thresholds, 0, 1)
        if self._held is not None:
            evidence[self._held] = 0
        if selected is None or self._is_the_same_look(selected, scores):
            return Judgement(scores, evidence)
        self._counts_from[:], self._held = span.stop, selected
        self._previous = np.zeros(len(scores))
        return Judgement(scores, evidence, selected)

    def _is_the_same_look(self, selected: int, scores: Array) -> bool:
        """A long look gives the held target's harmonic many chances, so a lead is not enough."""
        held = self._held
        if held is None or selected == held:
            return selected == held
        lead = scores[selected] - scores[held]
        return bool(self._tracker.relatives[held, selected] and lead < self._thresholds[selected])

    def _lingering(self, signal: Signal, start: int) -> Array:
        """Per target, the samples to skip because it was already being looked at."""
        before = max(signal.intact_from, start - round(2 * signal.sfreq))
        if start - before < self._shortest:
            return np.zeros(len(self._thresholds), int)
        table = self._tracker.scores_by_length(signal.window(before, start, past=HISTORY))
        lingers = table[len(table) // 3 :].max(axis=0) > _LINGERING
        return np.asarray(lingers * round(_GAZE_SHIFT * signal.sfreq))


def clear_winner(scores: Array, thresholds: Array) -> int | None:
    best = int(scores.argmax())
    runner_up = np.delete(scores, best).max(initial=-np.inf)
    margin = max(_MARGIN, math.log(len(scores)))  # more rivals, more ways to be wrong
    return best if scores[best] >= max(thresholds[best], runner_up + margin) else None
