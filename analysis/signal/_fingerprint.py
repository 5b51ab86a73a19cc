"""Recognising a stretch of samples again, in any unit, precision or position in a file.

A print is the signs of a channel's prediction errors over two seconds. Errors are white, so two
different stretches agree in about half of their signs, even under a strong rhythm or mains.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, signal

from flickerlab.analysis._types import Array

_SIGNS = 256
_SIGNS_PER_SECOND = 128
_WORD = 16  # signs
_ORDER = 16
_NOISE_FLOOR = 1e-3  # of the variance; keeps rounding errors from being amplified
_SAME = 0.9  # the correlation of signs from which two stretches are one


def whitening_weights(values: Array) -> Array:
    """The filter that turns a channel's steps into prediction errors."""
    steps = _steps(values)
    covariance = np.array([steps[lag:] @ steps[: len(steps) - lag] for lag in range(_ORDER + 1)])
    covariance[0] += _NOISE_FLOOR * covariance[0] + 1e-300
    return np.concatenate([[1], -linalg.solve_toeplitz(covariance[:-1], covariance[1:])])


def take_prints(values: Array, weights: Array, starts: Sequence[int], sfreq: float) -> list[str]:
    """A hexadecimal print from each start on. It is empty where there is too little signal."""
    errors = _errors(values, weights)
    prints = []
    for start in starts:
        positive = errors[start :: _stride(sfreq)][:_SIGNS] > 0
        positive = positive[: len(positive) // 8 * 8]
        telling = len(positive) >= _SIGNS / 2 and 0.3 < positive.mean() < 0.7
        prints.append(np.packbits(positive).tobytes().hex() if telling else "")
    return prints


def find_prints(
    values: Array, weights: Array, prints: Sequence[str], sfreq: float
) -> list[int | None]:
    """The sample at which each print starts in `values`, or None."""
    search = _Search(_errors(values, weights) > 0, _stride(sfreq))
    return [search.start_of(bytes.fromhex(text)[: _SIGNS // 8]) for text in prints]


class _Search:
    """Looks prints up by their words of 16 signs.

    A print may differ in fewer signs than it has words, so at least one word is found unchanged.
    """

    def __init__(self, positive: Array, stride: int) -> None:
        self._stride, reach = stride, _SIGNS * stride
        signs = np.pad(np.where(positive, 1, -1).astype(np.int8), (0, reach - 1))
        self._stretches = sliding_window_view(signs, reach)[:, ::stride]  # (starts, signs)
        words = _words(np.packbits(self._stretches[:, :_WORD] > 0, axis=1).tobytes())
        self._starts = np.argsort(words, kind="stable")
        self._sorted_words = words[self._starts]

    def start_of(self, packed: bytes) -> int | None:
        starts = self._candidates(_words(packed))
        if not len(starts):
            return None
        wanted = np.where(np.unpackbits(np.frombuffer(packed, np.uint8)), 1, -1).astype(np.int8)
        agreement = (self._stretches[starts, : len(wanted)] * wanted).sum(axis=1)
        return int(starts[agreement.argmax()]) if agreement.max() >= _SAME * len(wanted) else None

    def _candidates(self, words: Array) -> Array:
        """The starts from which one of these words is in its place."""
        firsts = np.searchsorted(self._sorted_words, words)
        stops = np.searchsorted(self._sorted_words, words, side="right")
        found = [
            self._starts[first:stop] - place * _WORD * self._stride
            for place, (first, stop) in enumerate(zip(firsts, stops, strict=True))
        ]
        starts = np.unique(np.concatenate(found or [np.empty(0, int)]))
        return np.asarray(starts[starts >= 0])


def _words(packed: bytes) -> Array:
    return np.frombuffer(packed, np.uint16, count=len(packed) // 2)


def _stride(sfreq: float) -> int:
    return max(1, round(sfreq / _SIGNS_PER_SECOND))


def _steps(values: Array) -> Array:
    finite = np.nan_to_num(np.asarray(values, dtype=float), posinf=0, neginf=0)
    return np.diff(finite, prepend=finite[0])


def _errors(values: Array, weights: Array) -> Array:
    return np.asarray(signal.lfilter(weights, 1, _steps(values)))
