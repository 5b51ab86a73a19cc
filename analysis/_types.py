"""Type names shared by all four packages."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Band: TypeAlias = tuple[float, float]
