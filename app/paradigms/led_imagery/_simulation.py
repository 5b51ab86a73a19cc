"""The simulated response to imagining a finger's movement."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flickerlab.analysis._types import Array
from flickerlab.app.acquisition.simulator._background import Scalp
from flickerlab.app.acquisition.simulator._participant import Response
from flickerlab.protocols._led_imagery import IMAGERY, LedImageryProtocol

_REACTION = 0.3


class MovementResponse(Response):
    """A slow negativity over the right motor cortex, rising to the imagined movement."""

    sites: Sequence[str] = ("C3", "C1", "Cz", "C2", "C4")
    sfreq = 600.0

    def __init__(
        self,
        protocol: LedImageryProtocol,
        anatomy: np.random.Generator,
        noise: np.random.Generator,
        strength: float,
    ) -> None:
        self._pattern = -6 * strength * Scalp(self.sites).pattern(0.2, 0.0, 0.3)
        self._lead = protocol.timing.yellow + _REACTION
        self._peak = -np.inf

    def hear(self, marker: Mapping[str, Any], time: float) -> None:
        if marker["event"] == "ready" and marker["label"] == IMAGERY:
            self._peak = time + self._lead

    def __call__(self, times: Array) -> Array:
        return np.outer(np.exp(-(((times - self._peak) / 0.55) ** 2)), self._pattern)
