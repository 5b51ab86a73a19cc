"""The adaptive detector's running state, and its likelihood ratio. See docs/decoders.md.

A *line* is one harmonic of one target. Arrays over lines are ordered target by target.
"""

from functools import lru_cache

import numpy as np

from flickerlab.analysis._types import Array
from flickerlab.analysis.decoders._patterns import LOOK_SECONDS, Look, Patterns
from flickerlab.analysis.signal._filters import FilterSpec
from flickerlab.analysis.signal._signal import Signal, Window
from flickerlab.analysis.signal._spectra import Spectrum, excess, invertible

HISTORY = 40.0  # s that the background is taken from
RECENT = 3.0  # s that say how the background stands right now
GRAIN = 0.25  # s between the window lengths tried, and per artefact check
_UPDATE = 1.0  # s between updates
_BESIDE = (0.35, 3.5)  # Hz from a line: its background
_BESIDE_RECENT = (0.6, 3.5)
_CLOSE, _FAR = (0.25, 1.0), (2.0, 5.0)  # a rhythm is stronger close to a line than far from it
_RECENT_SHARE = 0.3
_ALPHA = (7.0, 12.7)
# Outside and inside the alpha band, where the background waxes and wanes far more:
_RHYTHM_WEIGHT = (1.0, 6.0)
_STEADINESS = (4.0, 1.5)  # the noise's degrees of freedom (Student's t), per channel
_EXPECTED_SNR = 3.0  # of one line in one second, summed over channels
_ARTEFACT = 3.0  # times the typical power
_SURE = 3.0  # log-likelihood ratio from which a window is learned from
_HALF_TRUST = 1.5  # looks after which a learned pattern has half its final weight
_FULL_TRUST = 0.9
_OFF_PATTERN = 0.25  # of the expected response may lie beside a learned pattern
_OWN_LINE_SHARE, _OWN_LINE_MOST = 0.15, 3.0


@lru_cache(maxsize=8)
def _backward_waves(lines: tuple[float, ...], sfreq: float, grains: int, grain: int) -> Array:
    """Cosines and sines that run back from now: (grains, 2 × lines, grain)."""
    angles = 2 * np.pi * np.outer(lines, np.arange(grains * grain)) / sfreq
    waves = np.concatenate([np.cos(angles), np.sin(angles)])
    return np.ascontiguousarray(waves.reshape(-1, grains, grain).swapaxes(0, 1))


class Tracker:
    """Follows one stream. `lines` is (targets, harmonics) in Hz, with 0 for one not to use."""

    def __init__(
        self,
        lines: Array,
        sfreq: float,
        filters: FilterSpec,
        n_channels: int,
        patterns: Patterns | None = None,
    ) -> None:
        targets, harmonics = lines.shape
        self.sfreq = sfreq
        self.grain = round(GRAIN * sfreq)
        self.spacing = float(np.diff(np.sort(lines[:, 0])).min(initial=np.inf))  # Hz
        self.patterns = (
            patterns.copy() if patterns else Patterns.empty(targets, harmonics, n_channels)
        )
        self._shape, self._used = lines.shape, lines.ravel() > 0
        self._lines = tuple(np.where(lines > 0, lines, lines[:, :1]).ravel().tolist())
        self._limits = (filters.bands[0] or (0, np.inf), filters.notches)
        self._alpha = (np.array(self._lines) > _ALPHA[0]) & (np.array(self._lines) < _ALPHA[1])
        overtones = (np.abs(lines[:, 1:, None] - lines[:, 0]) < 0.1) & (lines[:, 1:, None] > 0)
        self._shared = np.argwhere(overtones)
        below = overtones.any(axis=1)
        self.relatives = below | below.T | np.eye(targets, dtype=bool)  # which share a line
        self._channels = np.empty(0, int)
        self._typical, self._background = np.empty(0), np.empty(0)
        self._unit = 1.0  # power that stands for "one", so that patterns outlast a change of unit
        self._learned: list[Array] = []
        self._trust = np.ones((1, len(lines)))
        self._next_update = 0

    def observe(self, signal: Signal) -> None:
        """Keep up with a live signal. Call it after every block."""
        if signal.count >= max(self._next_update, 2 * self.sfreq):
            self._next_update = signal.count + round(_UPDATE * self.sfreq)
            start = max(signal.intact_from, signal.count - round(LOOK_SECONDS * self.sfreq))
            self.update(signal.window(min(start, signal.count), signal.count, past=HISTORY))

    def update(self, window: Window) -> None:
        """Estimate the background, and learn from `window` if it clearly holds a response."""
        if not len(window.channels):
            return
        self.estimate_background(window)
        length = window.data.shape[-1]
        if length >= LOOK_SECONDS * self.sfreq - 1:
            odds = np.exp(np.clip(self.score(window) - _SURE, -50, 50))
            if odds.sum() > 0.01:
                weights = odds / (1 + odds.sum()) * _UPDATE / LOOK_SECONDS
                self.patterns.add(self.look(window), weights)

    def estimate_background(self, window: Window) -> None:
        data = _latest(window, HISTORY, self.sfreq)
        if data.shape[1] > 4 * self.sfreq:  # whole seconds, so that the bins can be cached
            data = data[:, -round(int(data.shape[1] / self.sfreq) * self.sfreq) :]
        size = len(data)
        self._channels = window.channels
        self._typical = np.maximum(np.median(self._grain_powers(data), axis=1), 1e-300)
        self._unit = float(np.median(self._typical))
        spectrum = Spectrum(self._tamed(data), self.sfreq, *self._limits)
        background, bins = spectrum.around(self._lines, _BESIDE, at_least=3 * size)
        # An inverse estimated from few bins runs large, which would pass for evidence.
        background = invertible(background) * (1 + 2 * size / bins)[:, None, None]
        if data.shape[1] >= 2 * self.sfreq:
            close, bins = spectrum.around(self._lines, _CLOSE)
            far, _ = spectrum.around(self._lines, _FAR, at_least=3 * size)
            rhythms = excess(close, far, 2 * bins)
            weight = np.where(self._alpha, *_RHYTHM_WEIGHT[::-1])[:, None, None]
            background += weight * rhythms @ rhythms.conj().swapaxes(1, 2)
        self._background = background
        self._apply_patterns()

    def look(self, window: Window) -> Look:
        """What there is to learn from `window`, whichever target it belongs to."""
        noise, seconds = self._noise(window), window.data.shape[-1] / self.sfreq
        return Look(self._coefficients(window), noise, window.channels, seconds)

    def score(self, window: Window) -> Array:
        """Each target's log-likelihood ratio against no response, over the whole window."""
        if not len(window.channels):
            return np.zeros(self._shape[0])
        look = self.look(window)
        ratios = self._ratios(look.coefficients[None], np.array([look.seconds]), look.background)
        return np.asarray(ratios[0])

    def scores_by_length(self, window: Window) -> Array:
        """As `score`, for the window's last 1, 2, 3 ... grains: (grains, targets)."""
        noise = self._noise(window)
        grains = window.data.shape[-1] // self.grain
        backwards = self._tamed(window.data[0])[:, ::-1][:, : grains * self.grain]
        pieces = backwards.reshape(len(backwards), grains, self.grain).transpose(1, 2, 0)
        waves = _backward_waves(self._lines, self.sfreq, 24 * -(-grains // 24), self.grain)
        cosine, sine = np.split(np.cumsum(waves[:grains] @ pieces.copy(), axis=0), 2, axis=1)
        lengths = self.grain * np.arange(1, grains + 1)
        coefficients = (cosine + 1j * sine) / np.sqrt(lengths)[:, None, None]
        return self._ratios(coefficients, lengths / self.sfreq, noise)

    def _coefficients(self, window: Window) -> Array:
        length = window.data.shape[-1]
        waves = _backward_waves(self._lines, self.sfreq, 1, length)[0]
        cosine, sine = np.split(waves @ self._tamed(window.data[0])[:, ::-1].T.copy(), 2)
        return np.asarray((cosine + 1j * sine) / np.sqrt(length))

    def _grain_powers(self, data: Array) -> Array:
        grain = min(self.grain, data.shape[1])
        grains = data[:, data.shape[1] % grain :].reshape(len(data), -1, grain)
        return np.asarray(np.einsum("cgs,cgs->cg", grains, grains) / grain)

    def _tamed(self, data: Array) -> Array:
        """In units of typical amplitude, with blinks, pops and clenches turned down."""
        ratios = self._grain_powers(data) / self._typical[:, None]
        loudness = np.maximum(ratios.mean(axis=0), ratios.max(axis=0) / _ARTEFACT)  # or one alone
        gains = np.repeat(_ARTEFACT / np.maximum(loudness, _ARTEFACT), self.grain)
        gains = np.concatenate([np.full(data.shape[1] % self.grain, gains[0]), gains])
        return np.asarray(data * (gains[: data.shape[1]] / np.sqrt(self._unit)))

    def _noise(self, window: Window) -> Array:
        if not np.array_equal(window.channels, self._channels):
            self.estimate_background(window)
        data = self._tamed(_latest(window, RECENT, self.sfreq))
        recent, _ = Spectrum(data, self.sfreq, *self._limits).around(self._lines, _BESIDE_RECENT)
        return np.asarray((1 - _RECENT_SHARE) * self._background + _RECENT_SHARE * recent)

    def _apply_patterns(self) -> None:
        looks = self.patterns.looks
        if looks.sum() < 0.1:
            return
        pooled = self.patterns.pooled(self._channels)
        gain = (pooled.conj() * np.linalg.solve(self._background, pooled)).real.sum(axis=(1, 2))
        # Other targets tell where a response lies, not how strong this one is.
        floor = 0.5 / np.trace(self._background, axis1=1, axis2=2).real
        pooled = pooled * np.sqrt(_EXPECTED_SNR / (gain + floor))[:, None, None]
        self._learned = [self.patterns.own(self._channels), pooled]
        own = _FULL_TRUST * looks / (looks + _HALF_TRUST)
        others = (_FULL_TRUST - own) * looks.sum() / (looks.sum() + _HALF_TRUST)
        self._trust = np.maximum([1 - own - others, own, others], 1e-9)

    def _ratios(self, coefficients: Array, seconds: Array, noise: Array) -> Array:
        """From (lengths, lines, channels): the ratio, averaged over where a response may lie."""
        size = noise.shape[-1]
        z = coefficients.transpose(1, 2, 0)
        inverse = np.linalg.inv(noise)
        whitened = inverse @ z
        power = (z.conj() * whitened).real.sum(axis=1)  # zᴴ C⁻¹ z: (lines, lengths)
        freedom = max(size, 8) * np.where(self._alpha, *_STEADINESS[::-1])[:, None]
        hypotheses = []
        for pattern in [None, *self._learned]:
            spread = _EXPECTED_SNR * seconds / size * (1 if pattern is None else _OFF_PATTERN)
            explained, cost = power * spread / (1 + spread), size * np.log1p(spread)
            if pattern is not None:
                adjoint = pattern.conj().swapaxes(1, 2)
                gains, axes = np.linalg.eigh(adjoint @ inverse @ pattern)
                gains = np.maximum(gains, 1e-12)[:, :, None]
                along = np.abs(axes.conj().swapaxes(1, 2) @ adjoint @ whitened) ** 2 / gains
                total = spread + gains * seconds
                explained += (along * (total / (1 + total) - spread / (1 + spread))).sum(axis=1)
                cost = cost + np.log((1 + total) / (1 + spread)).sum(axis=1)
            ratios = -(freedom + size) * np.log1p(-explained / (freedom + power)) - cost
            hypotheses.append(self._by_target(ratios))
        weighted = np.array(hypotheses) + np.log(self._trust)[:, :, None]
        return np.asarray(np.logaddexp.reduce(weighted, axis=0).T)

    def _by_target(self, ratios: Array) -> Array:
        ratios = (ratios * self._used[:, None]).reshape(*self._shape, -1)
        totals = ratios.sum(axis=1)
        for lower, overtone, higher in self._shared:
            # Every harmonic of 15 Hz is one of 7.5 Hz too, so only 7.5's own lines can tell the
            # two apart. The stronger the shared lines, the more its own must show.
            own = ratios[lower].sum(axis=0) - ratios[lower, overtone + 1]
            shared = totals[higher] = totals[higher] + np.maximum(
                ratios[lower, overtone + 1] - ratios[higher, 0], 0
            )
            totals[lower] = own + shared - np.clip(_OWN_LINE_SHARE * shared, 0, _OWN_LINE_MOST)
        return np.asarray(totals)


def _latest(window: Window, seconds: float, sfreq: float) -> Array:
    """The last `seconds` up to the window's end: (channels, samples)."""
    length = round(seconds * sfreq)
    missing = length - window.data.shape[-1]
    if missing <= 0:
        return np.asarray(window.data[0, :, -length:])
    return np.concatenate([window.past[0, :, -missing:], window.data[0]], axis=1)
