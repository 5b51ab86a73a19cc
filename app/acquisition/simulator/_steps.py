"""Following what the display reports, sample by sample."""

import bisect
from typing import Any

import numpy as np

from flickerlab.analysis._types import Array


class Steps:
    """A value that changes at known times."""

    def __init__(self, initial: Any) -> None:
        self._times: list[float] = [-np.inf]
        self._values = [initial]

    def set(self, time: float, value: Any) -> None:
        keep = bisect.bisect_left(self._times, time)
        self._times[keep:], self._values[keep:] = [time], [value]

    def at(self, times: Array) -> Array:
        """The values at rising `times`. Anything earlier is then forgotten."""
        past = max(0, bisect.bisect_right(self._times, times[0]) - 1)
        del self._times[:past], self._values[:past]
        indices = np.maximum(np.searchsorted(self._times, times, side="right") - 1, 0)
        return np.array(self._values[: indices[-1] + 1])[indices]
