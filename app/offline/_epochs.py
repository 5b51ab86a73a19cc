"""Cutting epochs out of a recording, filtered as they would have been live."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from flickerlab.analysis.rules._selector import Selector, Watch
from flickerlab.analysis.rules._windows import Collector
from flickerlab.analysis.signal._filters import FilterSpec
from flickerlab.analysis.signal._signal import Signal, Window
from flickerlab.app.files._recording import Recording
from flickerlab.app.offline._replay import run_through

_Result = TypeVar("_Result")


def cut_epochs(
    recording: Recording,
    channels: Sequence[int],
    filters: FilterSpec,
    onsets: Sequence[float],
    span: tuple[float, float],
    take: Callable[[Window], _Result],
) -> list[_Result | None]:
    """What `take` makes of `span` after each onset. None where the EEG is broken or missing."""
    offset, length = span[0], span[1] - span[0]
    signal = Signal(recording.sfreq, len(channels), filters, step=0.25, keep=length + 1)
    collectors = [Collector(take, window=length) for _ in onsets]
    watches = [
        Watch(0, collector, onset, length, offset)
        for collector, onset in zip(collectors, onsets, strict=True)
        if onset + offset >= recording.start - 0.5 / recording.sfreq
    ]
    run_through(recording, channels, Selector(signal), watches)
    return [collector.results[0] if collector.results else None for collector in collectors]
