"""What the display tells both the recorder and a simulated participant."""

from dataclasses import dataclass
from typing import Any

from flickerlab.analysis._types import Array


@dataclass(frozen=True)
class Marker:
    fields: dict[str, Any]
    time: float


@dataclass(frozen=True)
class Frame:
    time: float
    refresh: int
    dropped: int  # refreshes missed just before it
    levels: Array | None  # each target's luminance, during flicker
    patch: bool  # whether the photodiode's patch was lit
