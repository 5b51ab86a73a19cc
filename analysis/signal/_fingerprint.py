"""Recognising a stretch of samples again, in any unit, precision or position in a file.

A print is the signs of a channel's prediction errors over two seconds. Errors are white, so two
different stretches agree in about half of their signs, even under a strong rhythm or mains.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft, linalg, signal

from flickerlab.analysis._types import Array

_SIGNS = 256
_SIGNS_PER_SECOND = 128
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
    signs = np.where(_errors(values, weights) > 0, 1, -1).astype(np.float32)
    stride = _stride(sfreq)
    size = fft.next_fast_len(len(signs) + _SIGNS * stride, real=True)
    spectrum = fft.rfft(signs, size)
    found: list[int | None] = []
    for text in prints:
        wanted = 2.0 * np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8))[:_SIGNS] - 1
        spread = np.zeros(size, np.float32)
        spread[: len(wanted) * stride : stride] = wanted
        agreement = fft.irfft(spectrum * fft.rfft(spread).conj(), size)[: len(signs)]
        best = int(agreement.argmax())
        found.append(best if len(wanted) and agreement[best] >= _SAME * len(wanted) else None)
    return found


def _stride(sfreq: float) -> int:
    return max(1, round(sfreq / _SIGNS_PER_SECOND))


def _steps(values: Array) -> Array:
    finite = np.nan_to_num(np.asarray(values, dtype=float), posinf=0, neginf=0)
    return np.diff(finite, prepend=finite[0])


def _errors(values: Array, weights: Array) -> Array:
    return np.asarray(signal.lfilter(weights, 1, _steps(values)))
