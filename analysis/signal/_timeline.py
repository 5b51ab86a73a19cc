"""From the time stamps that an amplifier sends to the times at which its samples were taken.

A stamp's *lag* is its distance from an ideal sample clock.

- Late delivery raises the lag and lets it fall again. So the *floor*, the lowest recent lag, gives
  the true time.
- The *roughness*, the largest recent fall, says how far the lag moves without any loss.
- Lost samples raise the lag for good. So a rise beyond the roughness is a suspected gap, and is
  confirmed if the lag does not come back down.
"""

from bisect import bisect_left, bisect_right
from collections import deque
from dataclasses import dataclass

import numpy as np

from flickerlab.analysis._types import Array

_CATCH_UP = 1.5  # s within which late stamps return to the floor
_ROUGHNESS_MEMORY = 10.0  # s
_CLOCK_RESET = 3.0  # s; stamps that fall further than this come from a restarted clock
_GAP_SAMPLES, _GAP_ROUGHNESSES = 0.6, 1.5  # a rise of more than their sum is a suspected gap
# A floor that rises by more than the largest of these is a gap that rough stamps hid.
_HIDDEN_GAP_SECONDS, _HIDDEN_GAP_SAMPLES, _HIDDEN_GAP_ROUGHNESSES = 0.02, 3, 0.25


@dataclass(frozen=True)
class Gap:
    """Samples are missing just before sample `index`."""

    index: int
    seconds: float
    lag_before: float = 0.0


class _Recent:
    """One value per block of stamps, kept for `memory` samples after the block's end."""

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._ends: list[int] = []
        self._values: list[float] = []

    def add(self, end: int, value: float) -> None:
        self._ends.append(end)
        self._values.append(float(value))

    def advance_to(self, end: int) -> None:
        self._drop_first(bisect_left(self._ends, end - self._memory))

    def keep_after(self, index: float) -> None:
        self._drop_first(bisect_right(self._ends, index))

    def clear(self) -> None:
        self._drop_first(len(self._ends))

    def values(self, after: float = -np.inf, until: float = np.inf) -> list[float]:
        return self._values[bisect_right(self._ends, after) : bisect_right(self._ends, until)]

    def _drop_first(self, count: int) -> None:
        del self._ends[:count], self._values[:count]


class _Gaps:
    """Suspected gaps, and what became of them."""

    def __init__(self, *, keep: bool) -> None:
        self.suspected: deque[Gap] = deque()
        self.last_confirmed: Gap | None = None
        self.confirmed: list[Gap] = []  # stays empty unless `keep`, as a live run has no end
        self._keep = keep

    def confirm(self, gap: Gap) -> None:
        self.last_confirmed = gap
        if self._keep:
            self.confirmed.append(gap)

    def confirm_before(self, index: float) -> None:
        while self.suspected and self.suspected[0].index < index:
            self.confirm(self.suspected.popleft())

    def retract(self, lowest_lag: float) -> None:
        """Drop the latest suspects from which the lag has come at least halfway back down."""
        while self.suspected:
            gap = self.suspected[-1]
            if not gap.seconds or lowest_lag > gap.lag_before + gap.seconds / 2:
                return
            self.suspected.pop()


class Timeline:
    """Causal, drift-free sample times and gaps. Feed it stamps in blocks of a fixed length."""

    def __init__(self, sfreq: float, *, keep_gaps: bool = False) -> None:
        self.sfreq = sfreq
        self.count = 0
        self._gaps = _Gaps(keep=keep_gaps)
        self._lowest_lags = _Recent(2 * _CATCH_UP * sfreq)  # since the last gap
        self._highest_lags = _Recent(_CATCH_UP * sfreq)
        self._falls = _Recent(_ROUGHNESS_MEMORY * sfreq)
        self._origin: float | None = None
        self._last_lag = 0.0
        self._last_time = -np.inf

    @property
    def gaps(self) -> list[Gap]:
        """The confirmed gaps, if they are kept."""
        return self._gaps.confirmed

    @property
    def last_gap(self) -> Gap | None:
        """The latest gap, even if late stamps may still explain it."""
        return self._gaps.suspected[-1] if self._gaps.suspected else self._gaps.last_confirmed

    @property
    def has_gaps(self) -> bool:
        """Whether any gap is beyond doubt."""
        return self._gaps.last_confirmed is not None

    def advance(self, stamps: Array) -> Array:
        """The times of the next samples, on the stamps' clock."""
        if self._origin is None:
            self._origin = float(stamps[0]) if np.isfinite(stamps[0]) else 0.0
        ideal = (self.count + np.arange(len(stamps))) / self.sfreq
        lags = stamps - self._origin - ideal
        lags[~np.isfinite(lags)] = self._last_lag
        end = self.count + len(stamps)
        for recent in (self._lowest_lags, self._highest_lags, self._falls):
            recent.advance_to(end)
        self._gaps.confirm_before(end - _CATCH_UP * self.sfreq)

        rises = lags - np.concatenate([[self._last_lag], lags[:-1]])  # quicker than `np.diff`
        if rises.min() < -_CLOCK_RESET:
            self._start_anew()
        else:
            self._measure_falls(lags, end)
            self._gaps.retract(float(lags.min()))
        floors = self._floors(lags, rises, end)

        never_backwards = np.maximum(self._origin + ideal + floors, self._last_time)
        times = np.maximum.accumulate(never_backwards)
        self.count, self._last_lag, self._last_time = end, float(lags[-1]), float(times[-1])
        return times

    def finish(self) -> None:
        """No more stamps will come, so no suspected gap can be explained any more."""
        self._gaps.confirm_before(np.inf)

    def _start_anew(self) -> None:
        self._highest_lags.clear()
        self._gaps.confirm_before(np.inf)
        self._last_time = -np.inf

    def _measure_falls(self, lags: Array, end: int) -> None:
        earlier_peak = max(self._highest_lags.values(), default=-np.inf)
        peak_so_far = np.maximum.accumulate(np.maximum(lags, earlier_peak))
        self._falls.add(end, (peak_so_far - lags).max())
        self._highest_lags.add(end, lags.max())

    def _floors(self, lags: Array, rises: Array, end: int) -> Array:
        """Each sample's floor. A gap or a clock reset within the block starts a new one."""
        roughness = max(self._falls.values(), default=0.0)
        largest_harmless = _GAP_SAMPLES / self.sfreq + _GAP_ROUGHNESSES * roughness
        breaks = np.flatnonzero((rises < -_CLOCK_RESET) | (rises > largest_harmless)).tolist()
        floors = np.empty(len(lags))
        for start, stop in zip([0, *breaks], [*breaks, len(lags)], strict=True):
            if start == stop:
                continue
            if start in breaks:
                lag_before = lags[start] - rises[start]
                gap = Gap(self.count + start, max(rises[start], 0.0), lag_before)
                self._gaps.suspected.append(gap)
                self._lowest_lags.clear()
            self._lowest_lags.add(end, lags[start:stop].min())
            floors[start:stop] = self._current_floor(end, roughness)
        return floors

    def _current_floor(self, end: int, roughness: float) -> float:
        """The lowest recent lag. If it has risen, that is recorded as a gap."""
        split = end - _CATCH_UP * self.sfreq
        floor = min(self._lowest_lags.values(after=split))
        earlier_floor = min(self._lowest_lags.values(until=split), default=floor)
        largest_harmless = max(
            _HIDDEN_GAP_SECONDS,
            _HIDDEN_GAP_SAMPLES / self.sfreq,
            _HIDDEN_GAP_ROUGHNESSES * roughness,
        )
        if floor - earlier_floor > largest_harmless:
            self._gaps.confirm_before(np.inf)
            self._gaps.confirm(Gap(int(split), floor - earlier_floor))
            self._lowest_lags.keep_after(split)
        return floor


def sample_times(stamps: Array, sfreq: float) -> tuple[Array, list[Gap]]:
    """Times and gaps of a whole recording."""
    regular = stamps[:1] + np.arange(len(stamps)) / sfreq
    if len(stamps) and np.array_equal(stamps, regular):  # as in a file that has no stamps
        return regular, []
    timeline = Timeline(sfreq, keep_gaps=True)
    block = max(1, round(sfreq / 4))
    times = [timeline.advance(stamps[at : at + block]) for at in range(0, len(stamps), block)]
    timeline.finish()
    return np.concatenate(times or [np.empty(0)]), timeline.gaps
