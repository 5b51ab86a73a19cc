"""Measuring how fast a screen refreshes, and whether flips are locked to it.

Refreshes lie on an even grid, and a flip returns at one or a little after it. So flips are
numbered by their phase on the grid that fits most of them, and the late ones are left out.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flickerlab.analysis._types import Array

_PLAUSIBLE_RATES = (24.0, 520.0)
_SETTLING_FLIPS, _TIMED_FLIPS = 20, 120
_ROUNDS = 4  # of timed flips, while there is doubt
_SEARCH = 0.08  # of the guessed rate, either way
_ON_TIME = 0.2  # of a period: how far from the grid a flip may be
_LOCKED_SHARE = 0.85  # of the flips must be on time
_FEWEST_FILLED = 0.75  # of the refreshes must get a frame
_PRECISION = 0.0002  # the standard error of a rate, relative to it
_SAME_RATE = 0.001
_WATCHED_FLIPS = 300
_PAUSE = 2.0  # s without a flip, across which no grid can be fitted
_IRREGULAR = "the refresh rate cannot be measured, as flips come irregularly"


@dataclass(frozen=True)
class Refresh:
    """A screen's measured rate. `problem` says why flips are not locked to it, if they are not."""

    rate: float
    problem: str | None = None

    @property
    def locked(self) -> bool:
        return self.problem is None


@dataclass(frozen=True)
class _Grid:
    rate: float
    error: float  # the rate's standard error, relative to it
    on_time: float  # the share of the flips that lie on it


def measure_refresh(
    flip: Callable[[], object],
    now: Callable[[], float],
    *,
    nominal: float | None = None,
    fallback: float = 60.0,
) -> Refresh:
    """Time 120 flips on the clock `now`, after 20 that let the driver settle; in doubt, more.

    Returns the `rate`, whether flips are `locked` to the screen, and if not the `problem`. The rate
    is then `nominal`, the monitor's stated one, or else `fallback`.
    """

    def timed(count: int) -> list[float]:
        times = []
        for _ in range(count):
            flip()
            times.append(now())
        return times

    timed(_SETTLING_FLIPS)
    times: list[float] = []
    for _ in range(_ROUNDS):
        latest = timed(_TIMED_FLIPS)
        times += latest
        # All flips together are the more precise; the latest alone forget a bad start.
        for candidate in (times, latest):
            refresh = judge_refresh(np.array(candidate), nominal=nominal, fallback=fallback)
            if refresh.problem != _IRREGULAR:
                return refresh
    return refresh


def judge_refresh(flip_times: Array, *, nominal: float | None, fallback: float) -> Refresh:
    """Judge back-to-back flips. Unlocked screens get `nominal`, or else `fallback`, as rate."""
    guess = 1 / max(float(np.median(np.diff(flip_times))), 1e-6)
    paced = nominal or fallback
    if guess > (nominal * 1.1 if nominal else _PLAUSIBLE_RATES[1]):
        return Refresh(paced, f"flips do not wait for the screen ({guess:.0f} a second)")
    if guess < _PLAUSIBLE_RATES[0]:
        return Refresh(paced, f"frames come at only {guess:.0f} Hz")
    grid = _fit_grid(flip_times, guess)
    filled = (len(flip_times) - 1) / (np.ptp(flip_times) * grid.rate)
    if grid.on_time < _LOCKED_SHARE or grid.error > _PRECISION or filled < _FEWEST_FILLED:
        return Refresh(paced, _IRREGULAR)
    if nominal and grid.rate < nominal * 0.9:
        return Refresh(paced, f"frames come at {grid.rate:.0f} Hz on a {nominal:.0f} Hz screen")
    return Refresh(grid.rate)


def _fit_grid(flip_times: Array, guess: float) -> _Grid:
    times = flip_times - flip_times.min()
    # Steps of an eighth of a cycle over the whole span cannot miss the peak.
    steps = int(np.clip(16 * _SEARCH * guess * times.max(), 16, 2000))
    rates = guess * np.linspace(1 - _SEARCH, 1 + _SEARCH, steps)
    # This runs between two frames, so each rate's phasors are those of the last, turned by a step.
    turns = np.tile(np.exp(2j * np.pi * (rates[1] - rates[0]) * times), (steps, 1))
    turns[0] = np.exp(2j * np.pi * rates[0] * times)
    resultants = turns.cumprod(axis=0).mean(axis=1)
    best = np.abs(resultants).argmax()
    period = 1 / rates[best]
    origin = np.angle(resultants[best]) / (2 * np.pi) * period
    reach = _ON_TIME * period
    for _ in range(4):
        numbers = np.round((times - origin) / period)
        misses = times - origin - numbers * period
        used = np.abs(misses) <= reach
        if len(np.unique(numbers[used])) < 3:
            return _Grid(guess, np.inf, 0.0)
        period, origin = np.polyfit(numbers[used], times[used], 1)
        misses = times - origin - numbers * period
        reach = np.clip(5 * np.median(np.abs(misses)), 1e-6, _ON_TIME * period)
    error = misses[used].std() / (numbers[used].std() * np.sqrt(used.sum())) / period
    on_time = np.mean(np.abs(misses) <= _ON_TIME * period)
    return _Grid(float(1 / period), float(error), float(on_time))


class RefreshWatch:
    """Keeps checking that flips fall on the grid of `rate`. Dropped frames do not disturb it."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._times: list[float] = []

    def add(self, flip_time: float) -> tuple[float, float, str] | None:
        """After a faulty stretch of flips: its start, its end, and what was wrong."""
        if self._times and flip_time - self._times[-1] > _PAUSE:
            self._times = []
        self._times.append(flip_time)
        if len(self._times) < _WATCHED_FLIPS:
            return None
        times, self._times = np.array(self._times), []
        grid = _fit_grid(times, self._rate)
        if grid.on_time < 2 / 3:
            problem = f"flips are not locked to a {self._rate:.2f} Hz screen"
        elif abs(grid.rate / self._rate - 1) > _SAME_RATE + 3 * grid.error:
            problem = f"the screen runs at {grid.rate:.2f} Hz, not at {self._rate:.2f} Hz"
        else:
            return None
        return float(times[0]), float(times[-1]), problem
