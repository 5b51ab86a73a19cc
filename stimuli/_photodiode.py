"""A patch in the screen's corner, for a photodiode to prove when frames really appear."""

import random

from flickerlab.stimuli._canvas import Canvas

_SIZE = 50
_LIT_SECONDS = 0.1
_APART = (0.5, 0.9)  # s; irregular, so that no flash can be taken for its neighbour


class Patch:
    """Flashes about 1.4 times a second in the bottom right corner."""

    def __init__(self, canvas: Canvas, refresh_rate: float) -> None:
        width, height = canvas.size
        self._box = canvas.boxes([((width - _SIZE) / 2, (_SIZE - height) / 2, _SIZE, _SIZE)])
        self._rate, self._generator = refresh_rate, random.Random(0)
        self._next = self._dark_from = 0

    def draw(self, refresh: int) -> bool:
        """Returns whether it is lit."""
        if refresh >= self._next:
            self._dark_from = refresh + round(_LIT_SECONDS * self._rate)
            self._next = refresh + round(self._generator.uniform(*_APART) * self._rate)
        lit = refresh < self._dark_from
        self._box.draw([[float(lit)] * 3])
        return lit
