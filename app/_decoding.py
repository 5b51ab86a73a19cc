"""From settings to a running decoder: the same for live runs, replays and analysis."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from flickerlab.analysis._cca import CCA
from flickerlab.analysis._decoder import FrequencyDecoder
from flickerlab.analysis._filters import FilterSpec
from flickerlab.analysis._mec import MEC
from flickerlab.analysis._rules import ForcedChoice, SlidingThreshold
from flickerlab.analysis._selector import Rule, Selector, Watch
from flickerlab.analysis._signal import Signal
from flickerlab.app._session import SessionInfo
from flickerlab.protocols._schema import SsvepDecoder

SSVEP_DECODERS: dict[str, type[FrequencyDecoder]] = {"cca": CCA, "mec": MEC}
_SPARE_SECONDS = 3.0  # a marker may reach the decoder this long after its samples


@dataclass(frozen=True)
class Decoding:
    """How one stream is decoded."""

    sfreq: float
    filters: FilterSpec
    new_rule: Callable[[], Rule]
    step: float
    memory: float  # s of signal that the rule looks back on

    def selector(self, n_channels: int) -> Selector:
        keep = self.memory + _SPARE_SECONDS
        return Selector(Signal(self.sfreq, n_channels, self.filters, step=self.step, keep=keep))

    def watch(self, onset: Mapping[str, Any], time: float) -> Watch:
        """The trial that an `onset` marker opens. Its label is deliberately not read."""
        continuous = bool(onset.get("continuous"))
        return Watch(onset["trial"], self.new_rule(), time, onset["seconds"], continuous=continuous)


def ssvep_decoder(
    settings: SsvepDecoder, frequencies: Sequence[float], sfreq: float, *, reversing: bool
) -> FrequencyDecoder:
    kind: Any = SSVEP_DECODERS[settings.name]
    accepted = inspect.signature(kind).parameters
    chosen = settings.model_dump(include={"harmonics", "band", "ar_order"}, exclude_none=True)
    options = {key: value for key, value in chosen.items() if key in accepted}
    decoder: FrequencyDecoder = kind(tuple(frequencies), sfreq, reversing=reversing, **options)
    decoder._lines()  # refuses targets that this rate cannot show
    return decoder


def ssvep_decoding(decoder: FrequencyDecoder, settings: SsvepDecoder) -> Decoding:
    def new_rule() -> Rule:
        if settings.forced:
            return ForcedChoice(decoder._score, window=settings.window, past=decoder._past_seconds)
        return SlidingThreshold(decoder, window=settings.window, threshold=settings.threshold)

    memory = settings.window + decoder._past_seconds
    return Decoding(decoder.sfreq, decoder._filters(), new_rule, settings.step, memory)


def session_decoding(session: SessionInfo) -> Decoding:
    protocol = session.protocol
    reversing = protocol.stimulus.pattern == "reversing"
    decoder = ssvep_decoder(
        protocol.decoder, session.frequencies, session.sfreq, reversing=reversing
    )
    return ssvep_decoding(decoder, protocol.decoder)


def switched(settings: SsvepDecoder, name: str | None) -> dict[str, Any]:
    """Settings for the decoder `name`. Another decoder's thresholds and bands do not carry over."""
    if name is None or name == settings.name:
        return settings.model_dump()
    return {**settings.model_dump(include={"window", "step", "forced"}), "name": name}
