"""Placing targets on the 1280 × 800 grid, where a protocol gives no positions."""

import math
from typing import TypeAlias

Box: TypeAlias = tuple[float, float, float, float]  # centre x, centre y, width, height
_MOST_ON_A_RING = 8
_LABEL_HEIGHT = 45
GRID_WIDTH, GRID_HEIGHT = 1280, 800


def arranged_boxes(
    count: int, size: tuple[float, float], *, labels_inside: bool, below_text: bool = False
) -> list[Box]:
    """A few targets stand on a ring. Many stand in a grid, and shrink to fit it."""
    if count <= _MOST_ON_A_RING:
        middle = -10
        if below_text and not labels_inside:
            middle -= _LABEL_HEIGHT  # or the top target's label would stand in a speller's text
        turns = [2 * math.pi * index / count for index in range(count)]
        return [(440 * math.sin(turn), 250 * math.cos(turn) + middle, *size) for turn in turns]
    return grid_boxes(count, math.ceil(math.sqrt(count * 1.6)), size, labels_inside=labels_inside)


def grid_boxes(
    count: int, columns: int, size: tuple[float, float], *, labels_inside: bool
) -> list[Box]:
    """Row by row, below the room for a speller's text."""
    rows = math.ceil(count / columns)
    across, down = 1200 / columns, 650 / rows
    width = min(size[0], 0.78 * across)
    height = min(size[1], (0.78 if labels_inside else 0.5) * down)
    return [
        (across * (column + 0.5) - 600, 265 - down * (row + 0.5), width, height)
        for row, column in (divmod(index, columns) for index in range(count))
    ]
