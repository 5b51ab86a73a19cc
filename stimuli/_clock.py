"""Counting screen refreshes."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_PAUSE = 1.0  # s without a flip


@dataclass(frozen=True)
class Flip:
    time: float
    refresh: int  # the refresh on which the frame appeared
    dropped: int  # refreshes just before it that got no new frame


def _sleep(seconds: float) -> None:
    if sys.platform == "win32" and sys.version_info < (3, 11):
        # Sleeping there is only good to 16 ms, which is a whole frame.
        deadline = time.perf_counter() + seconds
        while time.perf_counter() < deadline:
            time.sleep(0)
    else:
        time.sleep(seconds)


class FrameClock:
    """Numbers the screen's refreshes, so that flicker keeps its phase when a frame is dropped.

    For each frame call `upcoming()`, draw for the refresh it names, and call `flip()`.

    Parameters
    ----------
    flip : callable
        Shows the drawn frame, such as a PsychoPy window's `flip`.
    rate : float
        Refreshes a second, as measured.
    locked : bool
        Whether `flip` waits for vertical sync. If not, frames are paced by the clock.
    now : callable
        The clock that stamps flips, such as `pylsl.local_clock`.
    sleep : callable
        Waits a number of seconds on that clock.
    """

    def __init__(
        self,
        flip: Callable[[], object],
        rate: float,
        *,
        locked: bool,
        now: Callable[[], float],
        sleep: Callable[[float], None] = _sleep,
    ) -> None:
        self.rate = rate
        self._flip, self._locked, self._now, self._sleep = flip, locked, now, sleep
        self._zero: float | None = None  # when refresh 0 was
        self._last = -1
        self._planned: int | None = None
        self._drawing_since = 0.0
        self._draw_seconds = 1 / rate

    def upcoming(self) -> int:
        """Wait until it is time to draw, and name the refresh that the next flip will show."""
        if self._planned is None:
            self._planned = self._plan()
            self._drawing_since = self._now()
        return self._planned

    def overdue(self) -> int:
        """The refreshes since the last flip that have already gone by without a frame."""
        return self.upcoming() - self._last - 1

    def flip(self) -> Flip:
        """Show the frame. Returns its `time`, its `refresh` and how many were `dropped` before."""
        planned = self.upcoming()
        self._draw_seconds = max(self._now() - self._drawing_since, 0.99 * self._draw_seconds)
        self._flip()
        shown_at = self._now()
        if self._zero is None:
            self._zero = shown_at
        position = (shown_at - self._zero) * self.rate
        if self._locked:
            # A flip may return late, but never early.
            refresh = max(math.floor(position + 0.3), self._last)
            if refresh - self._last > _PAUSE * self.rate:
                # Over a pause, any error in the rate adds up, so the count starts from this flip.
                self._zero, position = shown_at - refresh / self.rate, refresh
            self._zero += 0.05 * float(np.clip(position - refresh, -0.2, 0.2)) / self.rate
        else:
            refresh = max(planned, math.floor(position))
        flip = Flip(shown_at, refresh, max(0, refresh - self._last - 1))
        self._last, self._planned = refresh, None
        return flip

    def _plan(self) -> int:
        if self._zero is None:
            return 0
        position = (self._now() - self._zero) * self.rate
        if self._locked:
            refresh = max(self._last + 1, math.floor(position) + 1)
            # Drawing later lets a selection reach the very next frame, where there is time.
            draw_at = refresh - (0.6 if self._draw_seconds * self.rate < 0.2 else 1)
        else:
            refresh = max(self._last + 1, math.floor(position + 0.5))
            draw_at = refresh
        if draw_at > position:
            self._sleep((draw_at - position) / self.rate)
        return refresh
