"""Decoding flicker."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flickerlab.analysis._adaptive import Adaptive
from flickerlab.analysis._cca import CCA, FBCCA
from flickerlab.analysis._decoder import FrequencyDecoder
from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._mec import MEC
from flickerlab.analysis._patterns import Patterns
from flickerlab.analysis._rules import ForcedChoice, SlidingThreshold
from flickerlab.analysis._selector import Rule, Selector
from flickerlab.analysis._self_paced import SelfPaced, threshold_for
from flickerlab.analysis._signal import Signal, Window
from flickerlab.analysis._tracker import HISTORY
from flickerlab.analysis._trca import SHORTEST, TRCA, TemplateStopping
from flickerlab.analysis._types import Array
from flickerlab.app._model import Model
from flickerlab.app._session import SessionInfo
from flickerlab.app.decoding._stream import SPARE_SECONDS, Decoding
from flickerlab.protocols._ssvep import SsvepDecoder, SsvepProtocol

SSVEP_DECODERS: dict[str, type[FrequencyDecoder]] = {
    "adaptive": Adaptive,
    "cca": CCA,
    "fbcca": FBCCA,
    "mec": MEC,
    "trca": TRCA,
}
_FIXED_WINDOW, _LONGEST_WINDOW = 3.0, 5.0


@dataclass(frozen=True)
class SsvepSetup:
    """Everything that fixes how flicker is decoded. `limit` is the longest a trial lasts."""

    settings: SsvepDecoder
    frequencies: Sequence[float]
    sfreq: float
    reversing: bool = False
    limit: float = np.inf
    model: Model | None = None
    phases: Sequence[float] = ()

    def uncalibrated(self) -> "SsvepSetup":
        settings = SsvepDecoder(**switched(self.settings, "adaptive"))
        needs_model = self.settings.name == "trca"
        return replace(self, model=None, settings=settings if needs_model else self.settings)

    def decoder(self) -> FrequencyDecoder:
        kind: Any = SSVEP_DECODERS[self.settings.name]
        accepted = inspect.signature(kind).parameters
        given = self.settings.model_dump(
            include={"harmonics", "band", "ar_order"}, exclude_none=True
        )
        options = {key: value for key, value in given.items() if key in accepted}
        decoder: FrequencyDecoder = kind(
            tuple(self.frequencies), self.sfreq, reversing=self.reversing, **options
        )
        if self.model:
            self._restore(decoder, self.model)
        elif isinstance(decoder, TRCA):
            raise FlickerlabError(
                "trca needs a model. Make one with `calibrate --decoder trca`, and add --model."
            )
        return decoder

    def _restore(self, decoder: FrequencyDecoder, model: Model) -> None:
        order = model.target_order(self.frequencies, reversing=self.reversing)
        if model.decoder != self.settings.name or not isinstance(decoder, Adaptive | TRCA):
            raise FlickerlabError(
                f"The model is for the {model.decoder} decoder, not {self.settings.name}. "
                "Leave out --decoder or the model."
            )
        if isinstance(decoder, TRCA):
            model.check_phases(self.phases, order)
            shape: tuple[int, ...] = (
                len(decoder._filters().bands),
                len(order),
                len(model.channels),
            )
            decoder.templates_ = model.array("templates", (*shape, None))[:, order]
            decoder.filters_ = model.array("filters", shape)[:, order]
            return
        channels = len(model.channels)
        response = model.array("response", (len(order), None, channels, channels, 2))
        patterns = Patterns.from_arrays(
            response[order],
            model.array("background", response.shape)[order],
            model.array("looks", [len(order)])[order],
        )
        decoder.harmonics = self.settings.harmonics or response.shape[1]
        decoder.patterns_ = patterns.with_harmonics(decoder.harmonics)

    def check_span(self, offset: float) -> None:
        """Refuse to decode from `offset` on where the model's templates could never match."""
        if self.settings.name != "trca" or self.model is None:
            return
        first = self.model.offset
        last = first + self.model.array("templates", [None] * 4).shape[-1] / self.sfreq
        overlap = min(last, offset + self.limit) - max(first, offset)
        if overlap < min(SHORTEST, self.limit / 2) or (offset > first and not self.settings.forced):
            raise FlickerlabError(
                f"The model's templates run from {first:.3g} to {last:.3g} s after the onset, and "
                f"decoding from {offset:g} s would miss them. Leave out --offset."
            )

    def _thresholds(self) -> Array:
        count, model = len(self.frequencies), self.model
        threshold = self.settings.threshold or threshold_for(self.settings.false_per_minute, count)
        if model is None or len(model.caution) != count:
            return np.full(count, threshold)
        order = model.target_order(self.frequencies, reversing=self.reversing)
        return np.asarray(threshold + np.array(model.caution)[order])

    def start(self, n_channels: int) -> Decoding:
        settings, decoder = self.settings, self.decoder()
        if isinstance(decoder, TRCA) and self.model:
            return self._start_trca(decoder, self.model, n_channels)
        tracker = decoder._tracker(n_channels) if isinstance(decoder, Adaptive) else None
        growing = tracker is not None and not settings.forced
        window = min(settings.window or (_LONGEST_WINDOW if growing else _FIXED_WINDOW), self.limit)
        past, score = (HISTORY, tracker.score) if tracker else (0.0, decoder._score)
        thresholds = self._thresholds()

        def new_rule(block: int) -> Rule:
            if settings.forced:
                return ForcedChoice(score, window=window, past=past)
            if tracker:
                return SelfPaced(tracker, thresholds, longest=window)
            return SlidingThreshold(decoder, window=window, threshold=settings.threshold)

        step, keep = settings.step or (0.125 if tracker else 0.25), window + past + SPARE_SECONDS
        signal = Signal(self.sfreq, n_channels, decoder._filters(), step=step, keep=keep)
        selector = Selector(signal, tracker.observe if tracker else None)
        return Decoding(selector, new_rule, score, tracker, window=window)

    def _start_trca(self, decoder: TRCA, model: Model, n_channels: int) -> Decoding:
        first, length = round(model.offset * self.sfreq), decoder.templates_.shape[-1] / self.sfreq
        order = model.target_order(self.frequencies, reversing=self.reversing)
        spreads = model.array("spreads", [len(order)])[order]
        window = self.settings.window or length
        if self.settings.forced and window > length + 0.01:
            raise FlickerlabError(
                f"The model's templates last {length:.3g} s. Use no longer a window."
            )

        def score(piece: Window) -> Array:
            early = max(0, first - piece.since_onset)
            trimmed = replace(piece, data=piece.data[..., early:])
            return decoder._score(trimmed, piece.since_onset + early - first)

        def new_rule(block: int) -> Rule:
            if self.settings.forced:
                return ForcedChoice(score, window=window)
            return TemplateStopping(decoder, spreads, self._thresholds(), first)

        end, step = model.offset + length, self.settings.step or 0.125
        signal = Signal(
            self.sfreq,
            n_channels,
            decoder._filters(),
            step=step,
            keep=max(end, length) + SPARE_SECONDS,
        )
        offset = min(0.0, model.offset)
        return Decoding(Selector(signal), new_rule, score, offset=offset, end=end)


def session_setup(session: SessionInfo) -> SsvepSetup:
    protocol = session.protocol
    assert isinstance(protocol, SsvepProtocol)
    return SsvepSetup(
        protocol.decoder,
        session.frequencies,
        session.sfreq,
        session.reversing,
        protocol.timing.flicker,
        session.model and session.model.aligned_to(session.display_lag),
        protocol.phases,
    )


def switched(settings: SsvepDecoder, name: str | None) -> dict[str, Any]:
    """Settings for the decoder `name`. Another decoder's thresholds and bands do not carry over."""
    if name is None or name == settings.name:
        return settings.model_dump()
    if name not in SSVEP_DECODERS:
        raise FlickerlabError(
            f"{name} does not decode flicker. Choose one of {', '.join(SSVEP_DECODERS)}."
        )
    kept = {"false_per_minute", "forced", *(["window"] if settings.forced else [])}
    return {**settings.model_dump(include=kept), "name": name}
