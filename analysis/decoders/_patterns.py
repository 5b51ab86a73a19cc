"""What has been learned about how a participant's responses lie on the scalp."""

from dataclasses import dataclass

import numpy as np

from flickerlab.analysis._types import Array
from flickerlab.analysis.signal._spectra import excess

LOOK_SECONDS = 3.0  # the length of the windows that are learned from
_MEMORY = 30.0  # looks per target, after which old ones fade
_RANK = 2


@dataclass(frozen=True)
class Look:
    """One window, at every line."""

    coefficients: Array  # (lines, channels)
    background: Array  # (lines, channels, channels)
    channels: Array
    seconds: float


@dataclass
class Patterns:
    """Sums over the looks at each target: arrays of (targets, harmonics, channels, channels)."""

    response: Array  # of z zᴴ, the Fourier coefficients at the target's lines
    background: Array  # of the background at those moments
    looks: Array  # (targets,)

    @classmethod
    def empty(cls, targets: int, harmonics: int, channels: int) -> "Patterns":
        shape = (targets, harmonics, channels, channels)
        return cls(np.zeros(shape, complex), np.zeros(shape, complex), np.zeros(targets))

    @classmethod
    def from_arrays(cls, response: Array, background: Array, looks: Array) -> "Patterns":
        return cls(response @ [1, 1j], background @ [1, 1j], looks)

    def as_arrays(self) -> dict[str, Array]:
        """Real numbers only, for a model file."""
        response, background = (
            np.stack([total.real, total.imag], axis=-1)
            for total in (self.response, self.background)
        )
        return {"response": response, "background": background, "looks": self.looks}

    def channel_ratios(self) -> Array:
        """Each channel's response over its background, averaged over the lines."""
        response, background = (
            np.diagonal(total, axis1=2, axis2=3).real for total in (self.response, self.background)
        )
        ratios = np.divide(response, background, out=np.ones_like(response), where=background > 0)
        return np.asarray(np.maximum(ratios - 1, 0).mean(axis=(0, 1)))

    def with_harmonics(self, count: int) -> "Patterns":
        """The first `count` harmonics. Nothing is known yet about any that are added."""
        added = ((0, 0), (0, max(0, count - self.response.shape[1])), (0, 0), (0, 0))
        response = np.pad(self.response[:, :count], added)
        return Patterns(response, np.pad(self.background[:, :count], added), self.looks)

    def copy(self) -> "Patterns":
        return Patterns(self.response.copy(), self.background.copy(), self.looks.copy())

    def add(self, look: Look, weights: Array) -> None:
        """Count one window, with a weight per target."""
        fade = np.minimum(1, _MEMORY / np.maximum(self.looks + weights, 1e-9))
        size, shape = self.response.shape[-1], self.response.shape[:2]
        channels, background = look.channels, look.background
        where = (..., channels[:, None], channels)
        outer = look.coefficients[:, :, None] * look.coefficients.conj()[:, None]
        # A response's power grows with the window; keep all as if of one length.
        outer = background + (outer - background) * LOOK_SECONDS / look.seconds
        for total, new in ((self.response, outer), (self.background, background)):
            placed = np.zeros((*shape, size, size), total.dtype)
            placed[where] = new.reshape(*shape, len(channels), len(channels))
            total += weights[:, None, None, None] * placed
            total *= fade[:, None, None, None]
        self.looks = (self.looks + weights) * fade

    def own(self, channels: Array) -> Array:
        """Each line's pattern, scaled to one second of response: (lines, channels, rank)."""
        response, background = self._among(channels)
        harmonics = response.shape[1]
        looks = np.repeat(self.looks, harmonics)
        factors = np.zeros((len(looks), len(channels), min(_RANK, len(channels))), complex)
        seen = looks > 0.1
        if seen.any():
            means = [
                total.reshape(-1, *total.shape[2:])[seen] / looks[seen, None, None]
                for total in (response, background)
            ]
            factors[seen] = excess(means[0], means[1], looks[seen], rank=_RANK)
        return factors / np.sqrt(LOOK_SECONDS)

    def pooled(self, channels: Array) -> Array:
        """Each harmonic's pattern over all targets, at no particular scale, once per line."""
        response, background = self._among(channels)
        power = np.trace(background, axis1=2, axis2=3).real
        weights = (self.looks[:, None] / np.maximum(power, 1e-300))[:, :, None, None]
        weights = weights * (power > 0)[:, :, None, None] / self.looks.sum()
        total = np.full(response.shape[1], self.looks.sum())
        means = [(weights * matrices).sum(axis=0) for matrices in (response, background)]
        return np.tile(excess(means[0], means[1], total, rank=_RANK), (len(self.looks), 1, 1))

    def _among(self, channels: Array) -> tuple[Array, Array]:
        where = (..., channels[:, None], channels)
        return self.response[where], self.background[where]
