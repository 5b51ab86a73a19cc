"""The likelihood ratio of "this target's response" to "background alone".

An error in the background hardly changes which target is best, but it can pass for a response. So
there are allowances for where a score's size matters: at rest, and at a stated confidence.
"""

from dataclasses import dataclass

import numpy as np

from flickerlab.analysis._types import Array
from flickerlab.analysis.decoders._algebra import (
    adjoint,
    invertible,
    power_of,
    squared,
    whitening_of,
)
from flickerlab.analysis.decoders.adaptive._background import Background, Sums
from flickerlab.analysis.decoders.adaptive._lines import Lines

LEAST_VARIANCE = 0.9  # that a window's own whitening may assume, in any direction
_RHYTHM = 0.6  # a background that falls to less than this beside a line is a rhythm
_DOUBTFUL = 4.0  # s of background, at which its noise may be twice the estimate
_ALPHA_PROOF = 2.5  # the log-likelihood ratio that a steady burst of alpha reaches too
_BEYOND_PROOF = 0.1  # the share that counts of what lies beyond it
_CHANCES, _CHANCES_IN_ALPHA = 7.0, 4.5  # a minute; in the alpha band the score is discounted too


@dataclass(frozen=True)
class Look:
    """One window at every line, in units of that line's background. Lines go target by target."""

    coefficients: Array  # (lines, channels)
    background: Array  # (lines, channels, channels)
    channels: Array
    seconds: float
    aligned: bool  # whether the coefficients' phase is measured from the flicker's
    sums: Sums  # the whole background at that moment

    def whitening(self) -> Array:
        """(lines, channels, channels): what makes each line's background white."""
        return whitening_of(self.background)

    def white_power(self) -> Array:
        """At each line and per channel, so that the background has about 1."""
        white = np.linalg.solve(invertible(self.background), self.coefficients[..., None])[..., 0]
        return np.asarray((self.coefficients.conj() * white).real.mean(axis=1))


@dataclass(frozen=True)
class Expectation:
    """A Gaussian belief about one second of response at every line, on the scalp."""

    mean: Array | None  # (lines, channels)
    patterns: Array  # (lines, channels, rank): how it may differ from the mean
    anywhere: Array  # (lines,): the variance that it has besides, in each white direction
    background: Array  # (lines, channels, channels): what all this was measured against


class Hypothesis:
    """An `Expectation` as it appears after `whitening`, at each of several `scales` of variance."""

    def __init__(self, expected: Expectation, whitening: Array, scales: tuple[float, ...]) -> None:
        # The unit may have changed, so the response keeps its ratio to the background.
        size = whitening.shape[-1]
        level = (whitening @ expected.background * whitening.conj()).real.sum(axis=(1, 2)) / size
        gain = 1 / np.sqrt(np.maximum(level, 1e-300))[:, None, None]
        patterns = gain * (whitening @ expected.patterns)
        # The patterns' principal axes, which make the covariance diagonal: (lines, rank, channels).
        strengths, turns = np.linalg.eigh(adjoint(patterns) @ patterns)
        strengths = np.maximum(strengths, 1e-12)
        axes = adjoint(patterns @ turns) / np.sqrt(strengths)[:, :, None]
        self._axes = np.ascontiguousarray(axes, np.complex64)
        self._mean = (
            None if expected.mean is None else gain * (whitening @ expected.mean[..., None])
        )
        # One more axis stands for all the directions beside the patterns.
        variances = np.column_stack([strengths, np.zeros(len(axes))]) + expected.anywhere[:, None]
        by_scale = variances[:, None] * np.array(scales)[:, None]  # (lines, scales, axes)
        self._variances = by_scale.astype(np.float32)
        self._directions = np.array([1] * axes.shape[1] + [size - axes.shape[1]], np.float32)
        self._seconds = np.empty(0)

    def log_ratios(self, coefficients: Array, seconds: Array) -> Array:
        """From white (lines, channels, windows) of these lengths: (lines, scales, windows)."""
        if not np.array_equal(seconds, self._seconds):
            spreads = 1 + self._variances[..., None] * seconds.astype(np.float32)
            self._seconds, self._precisions = seconds, 1 / spreads
            self._log_determinants = self._directions @ np.log(spreads)
        # The ratio of two complex Gaussians, with the mean m, the covariance V and T seconds:
        # |z|² − (z − √T m)ᴴ (I + T V)⁻¹ (z − √T m) − ln det(I + T V).
        power = unexplained = power_of(coefficients)
        if self._mean is not None:
            coefficients = coefficients - (self._mean * np.sqrt(seconds)).astype(np.complex64)
            unexplained = power_of(coefficients)
        along = squared(self._axes @ coefficients)
        beside = unexplained - along.sum(axis=1)
        by_axis = np.concatenate([along, beside[:, None]], axis=1)  # (lines, axes, windows)
        distances = np.einsum("lsaw,law->lsw", self._precisions, by_axis)
        return np.asarray(power[:, None] - distances - self._log_determinants)


def noise_allowance(coefficients: Array, background: Background) -> Array:
    """How many times its estimate the noise may be, along each (line, window)'s coefficients."""
    power = np.maximum(power_of(coefficients), 1e-30)
    # A line that seems quieter than the autoregression says is not believed.
    by_autoregression = power_of(adjoint(background.line_whitening) @ coefficients) / power
    allowance = np.maximum(by_autoregression, 1)
    # The more a rhythm stands out, the more it waxes and wanes.
    below, above = (power_of(side @ coefficients) for side in background.flanks())
    allowance *= np.maximum(_RHYTHM * power / np.maximum(np.sqrt(below * above), 1e-30), 1)
    return np.asarray(allowance * (1 + (_DOUBTFUL / background.seconds) ** 2))


def discounted(log_ratios: Array) -> Array:
    """For lines that prove little alone: in the alpha band, or where a response is faint."""
    return np.asarray(log_ratios - (1 - _BEYOND_PROOF) * np.maximum(log_ratios - _ALPHA_PROOF, 0))


def chances(lines: Lines) -> Array:
    """How often in a minute each target may pass by chance.

    Of targets that are close together, one is sure to lie on the alpha peak.
    """
    usual = np.where(lines.is_in_alpha[:, 0], _CHANCES_IN_ALPHA, _CHANCES)
    return np.asarray(usual / np.clip(lines.spacing, 0.1, 1))
