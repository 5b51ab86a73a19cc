"""From a model to a running decoder of mental tasks."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from flickerlab.analysis._types import Array
from flickerlab.analysis.decoders._building import task_decoder
from flickerlab.analysis.rules._decoding import SPARE_SECONDS, Decoding
from flickerlab.analysis.rules._selector import Rule, Selector
from flickerlab.analysis.rules._windows import GrowingWindow
from flickerlab.analysis.signal._signal import Signal, Window
from flickerlab.app.core._model import Model, misfit
from flickerlab.app.core._session import SessionInfo
from flickerlab.protocols._mental_tasks import MentalTasksProtocol

_STEP = 0.125


def start_decoding(session: SessionInfo) -> Decoding | None:
    protocol, model = session.protocol, session.model
    assert isinstance(protocol, MentalTasksProtocol)
    if model is None:
        return None
    task, interval = protocol.timing.task, protocol.decoder.step
    return task_decoding(
        model,
        protocol.classes,
        offset=min(model.offset, task - interval),
        longest=task,
        interval=interval,
        decoder_file=session.decoder_file,
    )


def task_decoding(
    model: Model,
    classes: Sequence[str],
    *,
    offset: float,
    longest: float,
    interval: float,
    decoder_file: Path | None = None,
) -> Decoding:
    """Scores come in the order of `classes`, whatever the model's."""
    order, n_channels = class_order(model, classes), len(model.channels)
    decoder = task_decoder(model.decoder, model.sfreq, decoder_file)
    sizes = {"n_channels": np.array(n_channels), "n_classes": np.array(len(order))}
    decoder.set_state(model.state() | sizes)

    def probabilities(window: Window) -> Array:
        return decoder.score_window(window, window.data.shape[-1] / (model.window * model.sfreq))

    def new_rule(block: int) -> Rule:
        return GrowingWindow(probabilities, interval=interval)

    keep = longest + SPARE_SECONDS
    signal = Signal(model.sfreq, n_channels, decoder.filters(), step=_STEP, keep=keep)
    return Decoding(Selector(signal), new_rule, offset=offset).reordered(order)


def class_order(model: Model, classes: Sequence[str]) -> list[int]:
    """The model's index of each mental task. Refuses another set."""
    if model.frequencies:
        raise misfit("flickering targets", "there are mental tasks")
    if sorted(classes) != sorted(model.classes):
        raise misfit(f"the classes {', '.join(model.classes)}", f"they are {', '.join(classes)}")
    return [model.classes.index(name) for name in classes]
