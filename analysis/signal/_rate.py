"""The rate at which a stream really sends, from its time stamps.

A stream that sends fewer samples than it declares is either slower or losing some. A slower stream
falls behind steadily; a lossy one falls behind in steps of whole samples.
"""

import numpy as np

from flickerlab.analysis._types import Array

_COMMON_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024)
_TOLERANCE = 0.01  # of the declared rate; 250 and 256 Hz differ by 0.024
_STRETCH_SECONDS = 12.0
_MOST_STRETCHES = 25
_PARTS = 8  # of a stretch, each of which gives its most punctual stamp
_STEADY = 0.1  # of the total drift, by which those stamps may miss a straight line


def true_rate(stamps: Array, declared: float) -> float:
    """The rate to decode at: the declared one (0 if none), unless the stamps refute it."""
    stamps = stamps[np.isfinite(stamps)]
    measured = _gross_rate(stamps, declared)
    if measured is None and declared:
        measured = _fine_rate(stamps, declared)
    return declared if measured is None else _rounded(measured)


def rate_is_in_doubt(stamps: Array, rate: float) -> bool:
    """Whether the stamps drift away from `rate`, so that more of them are needed to say why."""
    if len(stamps) < 4 * _PARTS or not rate or not np.isfinite(stamps).all():
        return False
    period, _ = _punctual_line(stamps)
    return abs(period * rate - 1) > _TOLERANCE / 2


def _rounded(measured: float) -> float:
    nearest = min(_COMMON_RATES, key=lambda rate: abs(rate - measured))
    return float(nearest) if abs(nearest / measured - 1) < _TOLERANCE else round(measured, 1)


def _gross_rate(stamps: Array, declared: float) -> float | None:
    """The measured rate, if none is declared or the declared one is far off."""
    steps = np.diff(stamps)
    if len(steps) < 8 or not stamps[-1] > stamps[0]:
        return None
    # A burst's last stamp is its most honest one, so measure between the ends of bursts.
    ends = np.flatnonzero(steps >= 0.5 * (stamps[-1] - stamps[0]) / len(steps))
    if len(ends) < 3:
        return None
    span = max(1, len(ends) // 2) if len(ends) < 2000 else 500
    elapsed = stamps[ends[span:]] - stamps[ends[:-span]]
    measured = float(np.median((ends[span:] - ends[:-span]) / np.maximum(elapsed, 1e-9)))
    if not declared:
        return _rate_of_single_steps(steps) if _is_smooth(steps) else measured
    ratio = measured / declared
    bursty = len(ends) < 0.5 * len(steps)
    if abs(ratio - 1) < (0.15 if bursty else 0.04):
        return None
    spaced_as_declared = abs(np.median(steps) * declared - 1) < 0.05
    halved = any(abs(ratio * divisor - 1) < 0.03 for divisor in (2, 4))
    if ratio < 1 and spaced_as_declared and not halved:
        return None  # samples are being lost
    return measured


def _fine_rate(stamps: Array, declared: float) -> float | None:
    """The measured rate, if most stretches of the stamps agree that it is a few percent off."""
    if len(stamps) < 4 * _PARTS:
        return None
    stretches = np.array_split(stamps, max(1, int(len(stamps) / declared / _STRETCH_SECONDS)))
    stretches = stretches[:: 1 + len(stretches) // _MOST_STRETCHES]
    rates = [_stretch_rate(stretch, declared) for stretch in stretches]
    measured = float(np.median(rates))
    return measured if abs(measured / declared - 1) > _TOLERANCE else None


def _stretch_rate(stamps: Array, declared: float) -> float:
    if len(stamps) < 4 * _PARTS:
        return declared
    steps = np.diff(stamps)
    if _is_smooth(steps) and _losses_are_whole(steps):
        return _rate_of_single_steps(steps)
    period, misfit = _punctual_line(stamps)
    drift = abs(period - 1 / declared) * len(stamps)
    if period <= 0 or misfit > _STEADY * drift:
        return declared
    # Many small losses among rough stamps look steady too, but seldom like a common rate.
    is_common = any(abs(rate * period - 1) < _TOLERANCE / 4 for rate in _COMMON_RATES)
    return 1 / period if period * declared < 1 or is_common else declared


def _is_smooth(steps: Array) -> bool:
    usual = np.median(steps)
    return bool(usual > 0 and steps.min() > 0.45 * usual)


def _losses_are_whole(steps: Array) -> bool:
    """Whether the long steps, if any, are whole numbers of the usual one."""
    multiples = steps / np.median(steps)
    long = multiples[multiples >= 1.55]
    return not len(long) or bool(np.median(np.abs(long - long.round())) < 0.1)


def _rate_of_single_steps(steps: Array) -> float:
    return 1 / float(steps[steps < 1.55 * np.median(steps)].mean())


def _punctual_line(stamps: Array) -> tuple[float, float]:
    """The period of a line through the stamps that came soonest, and their largest miss of it."""
    numbers = np.arange(len(stamps))
    elapsed = stamps - stamps[0]
    lags = elapsed - numbers * elapsed[-1] / numbers[-1]
    soonest = np.array([part[lags[part].argmin()] for part in np.array_split(numbers, _PARTS)])
    line = np.polyfit(soonest, elapsed[soonest], 1)
    return float(line[0]), float(np.abs(elapsed[soonest] - np.polyval(line, soonest)).max())
