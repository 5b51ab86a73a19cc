"""From the time stamps an amplifier sends to the times its samples were taken.

A stamp's *lag* is its distance from an ideal sample clock. Late delivery raises the lag and lets
it fall again; lost samples raise it for good. So the recent minimum of the lag gives the true
time, the size of its recent falls says how rough the stamps are, and a rise beyond that is a gap.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from flickerlab.analysis._types import Array

_CATCH_UP = 1.5  # s within which late stamps return to the floor
_ROUGHNESS_MEMORY = 10.0  # s
_CLOCK_RESET = 3.0  # s; stamps that fall further than this come from a restarted clock


@dataclass(frozen=True)
class Gap:
    """Samples are missing just before sample `index`."""

    index: int
    seconds: float
    lag_before: float = 0.0


class Timeline:
    """Causal, drift-free sample times and gaps. Feed it stamps in blocks of a fixed length."""

    def __init__(self, sfreq: float, *, keep_gaps: bool = False) -> None:
        self.sfreq = sfreq
        self.count = 0
        self.gaps: list[Gap] = []  # stays empty unless `keep_gaps`: a live run has no end
        self._keep_gaps = keep_gaps
        self._confirmed: Gap | None = None
        self._suspects: deque[Gap] = deque()
        self._floors: deque[tuple[int, float]] = deque()  # (block end, lowest lag) since a gap
        self._peaks: deque[tuple[int, float]] = deque()
        self._falls: deque[tuple[int, float]] = deque()
        self._origin: float | None = None
        self._last_lag = 0.0
        self._last_time = -np.inf

    @property
    def last_gap(self) -> Gap | None:
        """The latest gap, one that late stamps may still explain included."""
        return self._suspects[-1] if self._suspects else self._confirmed

    @property
    def has_gaps(self) -> bool:
        """Whether any gap is beyond doubt."""
        return self._confirmed is not None

    def advance(self, stamps: Array) -> Array:
        """The times of the next samples, in the stamps' clock."""
        ideal = (self.count + np.arange(len(stamps))) / self.sfreq
        if self._origin is None:
            self._origin = float(stamps[0]) if np.isfinite(stamps[0]) else 0.0
        lag = stamps - self._origin - ideal
        lag[~np.isfinite(lag)] = self._last_lag
        end = self.count + len(stamps)
        self._forget(end)
        steps = np.diff(lag, prepend=self._last_lag)
        resets = steps < -_CLOCK_RESET
        if resets.any():
            self._peaks.clear()
            self._settle(np.inf)
            self._last_time = -np.inf
        else:
            self._watch_falls(lag, end)
            self._retract(float(lag.min()))
        roughness = max((fall for _, fall in self._falls), default=0.0)
        breaks = np.flatnonzero(resets | (steps > 0.6 / self.sfreq + 1.5 * roughness))
        floor = np.empty(len(stamps))
        for start, stop in zip([0, *breaks], [*breaks, len(stamps)], strict=True):
            if start == stop:
                continue
            if start in breaks:
                before = lag[start] - steps[start]
                self._suspects.append(Gap(self.count + start, max(steps[start], 0.0), before))
                self._floors.clear()
            self._floors.append((end, float(lag[start:stop].min())))
            floor[start:stop] = self._floor(end, roughness)
        self.count, self._last_lag = end, float(lag[-1])
        times = np.maximum.accumulate(np.maximum(self._origin + ideal + floor, self._last_time))
        self._last_time = float(times[-1])
        return times

    def finish(self) -> None:
        """No more stamps will come, so no suspected gap can be explained any more."""
        self._settle(np.inf)

    def _forget(self, end: int) -> None:
        for memory, seconds in (
            (self._floors, 2 * _CATCH_UP),
            (self._peaks, _CATCH_UP),
            (self._falls, _ROUGHNESS_MEMORY),
        ):
            while memory and memory[0][0] < end - seconds * self.sfreq:
                memory.popleft()
        self._settle(end - _CATCH_UP * self.sfreq)

    def _settle(self, before: float) -> None:
        while self._suspects and self._suspects[0].index < before:
            self._confirm(self._suspects.popleft())

    def _confirm(self, gap: Gap) -> None:
        self._confirmed = gap
        if self._keep_gaps:
            self.gaps.append(gap)

    def _watch_falls(self, lag: Array, end: int) -> None:
        peak = max((value for _, value in self._peaks), default=-np.inf)
        running = np.maximum.accumulate(np.maximum(lag, peak))
        self._falls.append((end, float((running - lag).max())))
        self._peaks.append((end, float(lag.max())))

    def _retract(self, lowest: float) -> None:
        while self._suspects:
            suspect = self._suspects[-1]
            if not suspect.seconds or lowest > suspect.lag_before + suspect.seconds / 2:
                return
            self._suspects.pop()

    def _floor(self, end: int, roughness: float) -> float:
        """The lowest recent lag. A floor that has risen is a gap that rough stamps hid."""
        split = end - _CATCH_UP * self.sfreq
        recent = min(low for at, low in self._floors if at > split)
        earlier = min((low for at, low in self._floors if at <= split), default=recent)
        if recent - earlier > max(0.02, 3 / self.sfreq, roughness / 4):
            self._settle(np.inf)
            self._confirm(Gap(int(split), recent - earlier))
            self._floors = deque(entry for entry in self._floors if entry[0] > split)
        return recent


def sample_times(stamps: Array, sfreq: float) -> tuple[Array, list[Gap]]:
    """Times and gaps of a whole recording."""
    timeline = Timeline(sfreq, keep_gaps=True)
    block = max(1, round(sfreq / 4))
    times = [timeline.advance(stamps[at : at + block]) for at in range(0, len(stamps), block)]
    timeline.finish()
    return np.concatenate(times or [np.empty(0)]), timeline.gaps
