"""From a model to a running decoder of flashes: the same live, in replay and offline."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from flickerlab.analysis.rules._decoding import SPARE_SECONDS, Decoding
from flickerlab.analysis.rules._flashes import Flash, FlashRule, KeyEvidence
from flickerlab.analysis.rules._selector import Rule, Selector
from flickerlab.analysis.signal._filters import FilterSpec
from flickerlab.analysis.signal._frames import Frames
from flickerlab.analysis.signal._signal import Signal, Window
from flickerlab.app.core._model import Model, misfit
from flickerlab.app.core._session import SessionInfo
from flickerlab.app.offline._deciding import model_for
from flickerlab.protocols._p300 import RESPONSE_SECONDS, P300Protocol

if TYPE_CHECKING:
    from flickerlab.analysis.decoders._p300 import P300

KIND = "p300"
_STEP = 0.0625  # s between two looks


@dataclass(frozen=True)
class Stopping:
    """When a key is typed."""

    confidence: float
    expects_choice: bool

    def new_evidence(self, n_keys: int) -> KeyEvidence:
        return KeyEvidence(n_keys, self.confidence, expects_choice=self.expects_choice)


def session_stopping(session: SessionInfo) -> Stopping:
    protocol = session.protocol
    assert isinstance(protocol, P300Protocol)
    spells_freely = protocol.spells and session.text is None
    return Stopping(protocol.decoder.confidence, not (spells_freely or protocol.trials.look_away))


def estimator_of(model: Model) -> "P300":
    from flickerlab.analysis.decoders._p300 import P300  # it brings pyRiemann with it

    estimator = P300(model.sfreq)
    estimator.set_state(model.state())
    if len(estimator.get_state()["gains"]) != len(model.channels):
        raise misfit("other channels than it names", "it cannot be trusted")
    return estimator


def flash_decoding(
    model: Model,
    keys: Sequence[str],
    stopping: Stopping,
    *,
    flashes: Iterable[Flash] = (),
    refresh_rate: float | None = None,
) -> Decoding:
    """It hears of flashes by their markers. Those of another lab's file are given as `flashes`."""
    estimator, waiting = estimator_of(model), deque(flashes)
    epoch = model.offset, model.offset + RESPONSE_SECONDS

    def hear(marker: Mapping[str, Any], time: float) -> None:
        if marker["event"] == "flash":  # its label is deliberately not read
            waiting.append(Flash(time, [keys.index(key) for key in marker["keys"]]))

    def score(window: Window) -> float:
        return float(estimator.score_channels(window.data, window.channels)[0])

    def new_rule(block: int) -> Rule:
        return FlashRule(waiting, score, stopping.new_evidence(len(keys)), epoch)

    keep = RESPONSE_SECONDS + SPARE_SECONDS
    signal = Signal(model.sfreq, len(model.channels), FilterSpec(), step=_STEP, keep=keep)
    # With frames, live EEG waits for the display, and so for the marker of each flash.
    frames = Frames(refresh_rate, keep) if refresh_rate else None
    return Decoding(Selector(signal, frames=frames, hear=hear), new_rule)


def start_decoding(session: SessionInfo, given: Model | None = None) -> Decoding | None:
    if (model := model_for(session, given, KIND)) is None:
        return None
    keys, rate = session.protocol.classes, session.assumed_refresh_rate
    return flash_decoding(model, keys, session_stopping(session), refresh_rate=rate)
