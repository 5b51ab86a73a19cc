"""What a flicker does to the light: how much of it changes, by how much, and whether it is red.

The limits are those of WCAG 2.3.1. A lab's own Python 3.8 loads this too.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array

USUAL_GAMMA = 2.2
LUMINANCE = np.array([0.2126, 0.7152, 0.0722])  # of the red, green and blue light
_SATURATED = 0.8  # red's share of the light
_LEAST_RED_CHANGE = 20 / 320
_RED_OF_TARGET = 0.25  # a photograph may have a red detail
_RED_OF_SCREEN = 0.25 * (341 * 256) / (1024 * 768)  # a quarter of ten degrees of the visual field
_STEADY = 0.2  # of the change in luminance may be left when lighter and darker parts have cancelled


@dataclass(frozen=True)
class Change:
    """Between the two states of one target. Areas are shares of the screen."""

    area: float
    red_area: float
    contrast: float  # Michelson's, of the luminance
    is_steady: bool  # whether its mean luminance stays, as that of a reversing checkerboard does


def change_between(first: Array, second: Array, area: float) -> Change:
    """Both are the light of the same (pixels, 3), from 0 to 1. Those pixels fill `area`."""
    changes = (first != second).any(axis=1)
    if not changes.any():
        return Change(0.0, 0.0, 0.0, is_steady=True)
    is_red = _is_saturated_red(first) | _is_saturated_red(second)
    is_red &= np.abs(_redness(first) - _redness(second)) > _LEAST_RED_CHANGE
    steps = (first - second)[changes] @ LUMINANCE
    sums = (first + second)[changes] @ LUMINANCE
    return Change(
        area=float(area * changes.mean()),
        red_area=float(area * is_red.mean()),
        contrast=float(np.abs(steps).sum() / sums.sum()),
        is_steady=bool(abs(steps.sum()) <= _STEADY * np.abs(steps).sum()),
    )


def area_and_contrast(changes: Mapping[str, Change]) -> tuple[float, float]:
    """Of all targets together. The contrast is the highest."""
    area = min(sum(change.area for change in changes.values()), 1.0)
    return area, max(change.contrast for change in changes.values())


def refuse_red(changes: Mapping[str, Change], setting: str) -> None:
    """`changes` are by target, and `setting` is how to ask for red."""
    reddest = max(changes, key=lambda name: changes[name].red_area)
    mostly_red = [name for name, one in changes.items() if one.red_area > _RED_OF_TARGET * one.area]
    if mostly_red or sum(one.red_area for one in changes.values()) > _RED_OF_SCREEN:
        raise FlickerlabError(
            f"The target {next(iter(mostly_red), reddest)!r} would flicker in saturated red, which "
            "provokes seizures more than other colours do. Use another colour, or a paler red. "
            f"If the study needs it and is approved for it, {setting}."
        )


def _is_saturated_red(light: Array) -> Array:
    return np.asarray((light[:, 0] > 0) & (light[:, 0] >= _SATURATED * light.sum(axis=1)))


def _redness(light: Array) -> Array:
    return np.asarray(np.maximum(light[:, 0] - light[:, 1] - light[:, 2], 0))
