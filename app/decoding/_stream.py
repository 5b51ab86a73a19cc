"""A decoder at work on one stream."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from flickerlab.analysis._selector import Rule, Selector, Watch
from flickerlab.analysis._signal import Window
from flickerlab.analysis._tracker import Tracker
from flickerlab.analysis._types import Array

SPARE_SECONDS = 3.0  # a marker may reach the decoder this long after its samples


@dataclass(frozen=True)
class Decoding:
    """It has state: make a new one for each pass over a stream."""

    selector: Selector
    new_rule: Callable[[int], Rule]  # for a trial of the given block
    score: Callable[[Window], Array] | None = None
    tracker: Tracker | None = None
    offset: float = 0.0  # from a trial's onset to the first EEG that counts
    end: float = np.inf  # and to the last, if that comes before the trial's end
    window: float = np.inf  # the most seconds that `score` takes

    def watch(self, onset: Mapping[str, Any], time: float) -> Watch:
        """The trial that an `onset` marker opens. Its label is deliberately not read."""
        rule, seconds = self.new_rule(onset["block"]), min(onset["seconds"], self.end) - self.offset
        return Watch(onset["trial"], rule, time, seconds, self.offset, "continuous" in onset)
