"""A participant's response with its phase: a Gaussian process over frequency, for each order.

Neighbouring targets evoke nearly the same response, turned in phase by its delay. So every trial
teaches something about all targets.
"""

import numpy as np

from flickerlab.analysis._types import Array
from flickerlab.analysis.decoders._algebra import adjoint, invertible
from flickerlab.analysis.decoders._state import State, as_pairs, checked
from flickerlab.analysis.decoders.adaptive._evidence import Expectation, Look
from flickerlab.analysis.decoders.adaptive._lines import Lines
from flickerlab.analysis.decoders.adaptive._patterns import CHANCE_SHARE, LOOK_SECONDS, MEMORY, RANK

_DELAY, _DELAY_SPREAD = 0.15, 0.035  # s from the light to the response
_OWN_SHARE = 0.1  # of the variance: each target's own, and as much again each trial's own
_PRIOR_WEIGHT = 10.0  # independent observations that the prior strength is worth


class Phases:
    """Sums over the aligned looks at each target, weighted by their length."""

    def __init__(self, lines: Lines, n_channels: int) -> None:
        self._lines = lines
        targets, orders = lines.hertz.shape
        self.amplitudes = np.zeros((targets, orders, n_channels), complex)
        self.background = np.zeros((orders, n_channels, n_channels), complex)
        self.seconds = np.zeros(targets)
        # The kernel, (orders, targets, targets): how alike a Gaussian delay leaves two lines.
        hertz = lines.hertz.T
        turns = 2 * np.pi * (hertz[:, :, None] - hertz[:, None])
        shared = np.exp(-1j * turns * _DELAY - (turns * _DELAY_SPREAD) ** 2 / 2)
        scanned = lines.turned_by(lines.scan_delays).T
        shared *= scanned[:, :, None] * scanned[:, None].conj()
        self._kernels = (1 - _OWN_SHARE) * shared + _OWN_SHARE * np.eye(targets)

    def get_state(self) -> dict[str, Array]:
        return {
            "amplitudes": as_pairs(self.amplitudes),
            "amplitude_background": as_pairs(self.background),
            "seconds": self.seconds,
            "scan_delays": self._lines.scan_delays,
        }

    def set_state(self, state: State, columns: dict[int, int]) -> None:
        """As `Patterns.set_state`."""
        targets, _, channels = self.amplitudes.shape
        orders = len(checked(state, "orders", [None]))
        amplitudes = checked(state, "amplitudes", (targets, orders, channels, 2)) @ [1, 1j]
        background = checked(state, "amplitude_background", (orders, channels, channels, 2))
        self.seconds = checked(state, "seconds", [targets])
        for ours, theirs in columns.items():
            self.amplitudes[:, ours] = amplitudes[:, theirs]
            self.background[ours] = background[theirs] @ [1, 1j]
        # The targets may stand elsewhere now. With no delays, it is not known where they stood.
        if checked(state, "scan_delays", [None]).size:
            moved = self._lines.scan_delays - checked(state, "scan_delays", [targets])
            self.amplitudes *= self._lines.turned_by(moved)[:, :, None]

    def add(self, look: Look, weights: Array) -> None:
        """Count one look, with a weight per target."""
        shape = (*self._lines.hertz.shape, len(look.channels))
        seconds = weights * look.seconds
        amplitudes = look.coefficients.reshape(shape) / np.sqrt(look.seconds)
        self.amplitudes[..., look.channels] += seconds[:, None, None] * amplitudes
        self.background[:, look.channels[:, None], look.channels] += np.einsum(
            "ko,kocd->ocd", seconds[:, None] * self._lines.used, look.background.reshape(*shape, -1)
        )
        self.seconds = self.seconds + seconds
        # All targets fade together, so that a rare one does not keep an outdated phase.
        memory = MEMORY * LOOK_SECONDS * np.sqrt(len(weights))
        self.fade(memory / max(self.seconds.sum(), memory))

    def fade(self, share: float) -> None:
        """Keep this share of all that was learned."""
        self.amplitudes *= share
        self.background *= share
        self.seconds = share * self.seconds

    def expectation(self, channels: Array) -> Expectation:
        """The posterior for the next trial. Arrays here go order by order."""
        size, (targets, orders) = len(channels), self._lines.hertz.shape
        totals = self.background[:, channels[:, None], channels]
        known = self._lines.used.T & (np.trace(totals, axis1=1, axis2=2).real > 0)[:, None]
        seconds = self.seconds * known  # (orders, targets)
        background = invertible(totals / np.maximum(seconds.sum(axis=1), 1e-9)[:, None, None])
        colouring = np.linalg.cholesky(background)
        sums = self.amplitudes[..., channels].transpose(1, 2, 0)  # (orders, channels, targets)
        white = np.linalg.solve(colouring, sums * (known / np.sqrt(seconds + 1e-9))[:, None])
        # In the kernel's eigenbasis the observations are independent, each with unit noise.
        weighted = self._kernels * np.sqrt(seconds)[:, None]
        reaches, basis = np.linalg.eigh(np.sqrt(seconds)[:, :, None] * weighted)
        reaches = np.maximum(reaches, 0)  # (orders, observations): the response's gain in power
        observed = white @ basis.conj()  # (orders, channels, observations)
        strengths, components = self._components(observed, reaches)
        gains = strengths[:, :, None] / (1 + strengths[:, :, None] * reaches[:, None])
        to_targets = (weighted @ basis).swapaxes(1, 2)
        # The Gaussian process's posterior mean and variance: (orders, components, targets).
        in_components = adjoint(components) @ observed
        means = (gains * in_components) @ to_targets
        learned = gains @ np.abs(to_targets) ** 2
        variances = strengths[:, :, None] * (1 + _OWN_SHARE - learned)
        # The weak components are given one variance, which makes scoring cheap.
        rank = min(RANK, size)
        anywhere = variances[:, :-rank].sum(axis=1) / max(size - rank, 1)
        beyond = np.sqrt(np.maximum(variances[:, -rank:] - anywhere[:, None], 0))
        on_scalp = colouring @ components
        patterns = on_scalp[:, :, -rank:] * beyond.transpose(2, 0, 1)[:, :, None]
        return Expectation(
            (on_scalp @ means).transpose(2, 0, 1).reshape(-1, size),
            patterns.reshape(targets * orders, size, rank),
            anywhere.T.ravel(),
            np.tile(background, (targets, 1, 1)),
        )

    def _components(self, observed: Array, reaches: Array) -> tuple[Array, Array]:
        """The response's variance in each white spatial component, rising, and those components."""
        size, prior = observed.shape[1], self._lines.strengths[:, None]
        # A weighted method of moments: the power beyond the noise's, shrunk towards the prior.
        weights = reaches / (1 + reaches * prior) ** 2
        information = np.maximum((weights * reaches).sum(axis=1, keepdims=True), 1e-12)
        powers, components = np.linalg.eigh((observed * weights[:, None]) @ adjoint(observed))
        noise = weights.sum(axis=1, keepdims=True)
        by_chance = CHANCE_SHARE * 2 * np.sqrt(size * (weights**2).sum(axis=1, keepdims=True))
        measured = np.maximum(powers - noise - by_chance, 0) / information
        worth = information * prior**2
        strengths = (worth * measured + _PRIOR_WEIGHT * prior / size) / (worth + _PRIOR_WEIGHT)
        return strengths, components
