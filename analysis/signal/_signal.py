"""The one way in for samples: timed, cleaned and filtered, causally, in fixed blocks.

Working in blocks of a fixed length makes every result independent of how the stream was chunked.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array
from flickerlab.analysis.signal._filters import FilterSpec, StreamFilter
from flickerlab.analysis.signal._quality import GOOD, dead_channels
from flickerlab.analysis.signal._timeline import Timeline

MAX_DECODED = 256
_SETTLE = 0.25  # s for the filters to forget a gap
RESTART_GAP = 0.5  # s; over a longer gap the offset may have moved
_CHECK_SECONDS = 1.0
_PROBATION = (6.0, 40.0)  # s


@dataclass(frozen=True)
class Onset:
    """When a stimulus began: its nearest sample, and the exact time."""

    index: int
    time: float


@dataclass(frozen=True)
class Window:
    """What a decoder may look at. Arrays are (bands, usable channels, samples)."""

    data: Array
    past: Array  # what came just before `data`
    channels: Array  # indices of the usable channels
    stop: int = 0  # the index in the stream of the sample after `data`
    since_onset: int = 0  # samples from the stimulus onset to the start of `data`
    onset_time: float | None = None
    last_time: float = 0.0  # of the last sample

    def filled(self, n_channels: int, missing: float = np.nan) -> Array:
        """`data` with all the stream's channels, and `missing` in those that are left out."""
        data = np.full((len(self.data), n_channels, self.data.shape[-1]), missing)
        data[:, self.channels] = self.data
        return data


class _History:
    """The latest values along the last axis, addressed by absolute index, in fixed memory."""

    def __init__(self, shape: tuple[int, ...], length: int) -> None:
        self._values = np.full((*shape, 2 * length), 0.0)  # claimed now, and not mid-run
        self._length = length
        self._base = self.end = 0

    @property
    def start(self) -> int:
        return max(0, self.end - self._length)

    def append(self, values: Array) -> None:
        used, new = self.end - self._base, values.shape[-1]
        if used + new > self._values.shape[-1]:
            self._values[..., : self._length] = self._values[..., used - self._length : used]
            self._base, used = self.end - self._length, self._length
        self._values[..., used : used + new] = values
        self.end += new

    def between(self, start: int, stop: int) -> Array:
        return self._values[..., max(start, self.start) - self._base : max(stop - self._base, 0)]


class Signal:
    """The last `keep` seconds of a stream, ready for a decoder."""

    def __init__(
        self, sfreq: float, n_channels: int, filters: FilterSpec, *, step: float, keep: float
    ) -> None:
        if n_channels > MAX_DECODED:
            raise FlickerlabError(
                f"That is {n_channels} channels to decode, and the limit is {MAX_DECODED}. "
                "Choose fewer with --channels."
            )
        self.sfreq = sfreq
        self.verdicts = [GOOD] * n_channels
        self._block = max(1, round(step * sfreq))
        self._check_length = max(8, round(_CHECK_SECONDS * sfreq))
        length = round(keep * sfreq) + self._block
        self._timeline = Timeline(sfreq)
        self._filter = StreamFilter(filters, sfreq)
        self._filtered = _History((len(filters.bands), n_channels), length)
        self._raw = _History((n_channels,), self._check_length + self._block)
        self._times = _History((), length)
        self._waiting = np.empty((0, n_channels)), np.empty(0)
        self._last_finite = np.zeros(n_channels)
        self._usable = np.arange(n_channels)
        self._probation = np.zeros(n_channels)
        self._next_check = self._check_length
        self._last_damage: int | None = None
        self._epoch_start = 0

    @property
    def count(self) -> int:
        """Samples processed so far."""
        return self._times.end

    @property
    def intact_from(self) -> int:
        """The first sample from which the signal is unbroken up to now."""
        gap = self._timeline.last_gap
        lost_at = gap.index if gap and gap.index != self._epoch_start else None
        breaks = [at for at in (lost_at, self._last_damage) if at is not None]
        settled = max(breaks) + round(_SETTLE * self.sfreq) if breaks else 0
        first = max(settled, self._times.start, self._epoch_start)
        return first if len(self._usable) else self.count

    def begin_epoch(self) -> None:
        """The next sample does not follow on from the last, as in a file of epochs."""
        self._filter.restart()
        self._epoch_start = self.count

    def feed(self, samples: Array, stamps: Array, *, last: bool = False) -> Iterator[None]:
        """Take (samples, channels) and their stamps; yield after each complete block."""
        samples = np.concatenate([self._waiting[0], samples])
        stamps = np.concatenate([self._waiting[1], stamps])
        whole = len(stamps) if last else len(stamps) - len(stamps) % self._block
        self._waiting = samples[whole:], stamps[whole:]
        for at in range(0, whole, self._block):
            self._process(samples[at : at + self._block].T, stamps[at : at + self._block])
            yield

    def time_at(self, index: int) -> float:
        index = min(max(index, self._times.start), self.count - 1)
        return float(self._times.between(index, index + 1)[0])

    def index_at(self, time: float) -> int | None:
        """The sample nearest to `time`, or None while that lies ahead."""
        earliest = time - 0.5 / self.sfreq
        if not self.count or self.time_at(self.count - 1) < earliest:
            return None
        times = self._times.between(0, self.count)
        return self._times.start + int(np.searchsorted(times, earliest))

    def window(
        self, start: int, stop: int, *, past: float = 0.0, onset: Onset | None = None
    ) -> Window:
        """Samples `start` to `stop`, with up to `past` seconds before them."""
        before = self._filtered.between(start - round(past * self.sfreq), start)
        data = self._filtered.between(start, stop)
        if len(self._usable) < len(self.verdicts):
            before, data = before[:, self._usable], data[:, self._usable]
        if onset is None:
            return Window(data, before, self._usable, stop)
        last_time = self.time_at(stop - 1)
        return Window(data, before, self._usable, stop, start - onset.index, onset.time, last_time)

    def _process(self, block: Array, stamps: Array) -> None:
        start = self.count
        if start >= self._next_check:
            self._check_channels()
        times = self._timeline.advance(stamps)
        block = self._hold_finite(block)
        gap = self._timeline.last_gap
        if gap and gap.index >= start and gap.seconds > RESTART_GAP:
            if gap.index > start:
                self._filtered.append(self._filter(block[:, : gap.index - start]))
            self._filter.restart()
            self._filtered.append(self._filter(block[:, gap.index - start :]))
        else:
            self._filtered.append(self._filter(block))
        self._raw.append(block)
        self._times.append(times)

    def _hold_finite(self, block: Array) -> Array:
        """Repeat the last value in place of NaN and infinity, which would stay in a filter."""
        finite = np.abs(block) < 1e30
        if not finite.all():
            if not finite[self._usable].all():
                self._last_damage = self.count + block.shape[1]
            if not self.count:
                first = block[np.arange(len(block)), finite.argmax(axis=1)]
                self._last_finite = np.where(finite.any(axis=1), first, 0.0)
            with_last = np.column_stack([self._last_finite, block])
            columns = np.where(finite, np.arange(1, block.shape[1] + 1), 0)
            latest_finite = np.maximum.accumulate(columns, axis=1)
            block = np.take_along_axis(with_last, latest_finite, axis=1)
        self._last_finite = block[:, -1]
        return block

    def _check_channels(self) -> None:
        self._next_check = self.count + self._check_length
        self.verdicts = dead_channels(
            self._raw.between(self.count - self._check_length, self.count)
        )
        # A channel that returns brings a step with it, and a history that shows no noise. It is
        # trusted again after as long as it was dead, within limits; the others decode meanwhile.
        dead = np.array([verdict != GOOD for verdict in self.verdicts])
        longer = np.clip(self._probation + _CHECK_SECONDS, *_PROBATION)
        self._probation = np.where(dead, longer, np.maximum(self._probation - _CHECK_SECONDS, 0))
        if self._probation.all() and not dead.all():  # none is left: all return together
            self._probation[~dead], self._last_damage = 0, self.count
        self._usable = np.flatnonzero(self._probation == 0)
