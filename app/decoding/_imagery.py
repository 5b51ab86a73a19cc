"""Decoding mental tasks, and following an evoked response."""

import functools
from collections.abc import Sequence

import numpy as np

from flickerlab.analysis._coherence import band_coefficients, epoch_filters
from flickerlab.analysis._covariance import CSP, Riemann
from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._evoked_rule import EvokedEvidence
from flickerlab.analysis._mlp import MLP, Committee
from flickerlab.analysis._rules import GrowingWindow
from flickerlab.analysis._selector import Rule, Selector
from flickerlab.analysis._signal import Signal, Window
from flickerlab.analysis._task_decoder import TaskDecoder
from flickerlab.analysis._types import Array
from flickerlab.app._model import Model
from flickerlab.app.decoding._stream import SPARE_SECONDS, Decoding
from flickerlab.protocols._imagery import Detector

TASK_DECODERS: dict[str, type[TaskDecoder]] = {
    "riemann": Riemann,
    "csp": CSP,
    "mlp": MLP,
    "committee": Committee,
}
_STEP = 0.125


def task_decoder(name: str, sfreq: float, hidden: Sequence[int] | None = None) -> TaskDecoder:
    if name not in TASK_DECODERS:
        raise FlickerlabError(
            f"{name} does not decode mental tasks. Choose one of {', '.join(TASK_DECODERS)}."
        )
    kind = TASK_DECODERS[name]
    return kind(sfreq, hidden=tuple(hidden)) if hidden and issubclass(kind, MLP) else kind(sfreq)


def task_decoding(
    model: Model, classes: Sequence[str], *, offset: float, longest: float, interval: float
) -> Decoding:
    """Scores come in the order of `classes`, whatever the model's."""
    order = model.class_order(classes)
    decoder = task_decoder(model.decoder, model.sfreq)
    decoder.classes_, decoder.n_channels_ = np.arange(len(order)), len(model.channels)
    decoder._restore(model.array, len(model.channels), len(order))

    def probabilities(window: Window) -> Array:
        share = window.data.shape[-1] / (model.window * model.sfreq)
        return np.asarray(decoder._score(window, share)[order])

    def new_rule(block: int) -> Rule:
        return GrowingWindow(probabilities, interval=interval)

    keep = longest + SPARE_SECONDS
    signal = Signal(model.sfreq, len(model.channels), decoder._filters(), step=_STEP, keep=keep)
    return Decoding(Selector(signal), new_rule, offset=offset)


def evoked_decoding(detector: Detector, sfreq: float, n_channels: int) -> Decoding:
    start, end = detector.epoch
    band_coefficients(np.zeros(round((end - start) * sfreq)), sfreq, detector.band)  # or refuse

    @functools.cache
    def new_rule(block: int) -> Rule:
        return EvokedEvidence(seconds=end - start, band=detector.band, alpha=detector.alpha)

    keep = end - start + SPARE_SECONDS
    signal = Signal(sfreq, n_channels, epoch_filters(detector.band), step=_STEP, keep=keep)
    return Decoding(Selector(signal), new_rule, offset=start, end=end)
