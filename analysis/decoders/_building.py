"""From a decoder's name to a decoder, built-in or a user's own."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from flickerlab.analysis.decoders._flicker import FlickerDecoder
from flickerlab.analysis.decoders._own import OwnCode, OwnFlickerDecoder, OwnTaskDecoder, accepted
from flickerlab.analysis.decoders._table import BUILT_IN, FLICKER, TASKS, find_decoder
from flickerlab.analysis.decoders._task import TaskDecoder


def flicker_decoder(
    name: str, frequencies: Sequence[float], sfreq: float, file: Path | None = None, **options: Any
) -> FlickerDecoder:
    """The decoder gets those `options` that its constructor names, and that are not None."""
    found = find_decoder(name, FLICKER, file)
    arguments = (tuple(frequencies), sfreq)
    if name in BUILT_IN or is_built_on(found, FlickerDecoder):
        decoder: FlickerDecoder = found(*arguments, **accepted(found, options))
        return decoder
    code = OwnCode(name, partial(find_decoder, name, FLICKER, file), arguments, options)
    return OwnFlickerDecoder(code, *arguments, reversing=bool(options.get("reversing")))


def task_decoder(name: str, sfreq: float, file: Path | None = None, **options: Any) -> TaskDecoder:
    """As `flicker_decoder`."""
    found = find_decoder(name, TASKS, file)
    if name in BUILT_IN:
        decoder: TaskDecoder = found(sfreq, **accepted(found, options))
        return decoder
    code = OwnCode(name, partial(find_decoder, name, TASKS, file), (), {"sfreq": sfreq, **options})
    return OwnTaskDecoder(code, sfreq)


def is_built_on(found: Any, base: type) -> bool:
    """Whether it is a subclass that leaves scoring to the methods that a live run calls."""
    if not (isinstance(found, type) and issubclass(found, base)):
        return False
    return bool(found.decision_function.__module__.startswith("flickerlab."))  # type: ignore[attr-defined]


def learns(name: str, family: str, file: Path | None = None) -> bool:
    """Whether `calibrate` can make a model for this decoder."""
    found = find_decoder(name, family, file)
    if is_built_on(found, FlickerDecoder):
        return bool(found.learns)
    return family == TASKS or hasattr(found, "fit")
