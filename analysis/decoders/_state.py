"""What a decoder has learned, as plain arrays."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array

State: TypeAlias = Mapping[str, Array]


def checked(state: State, name: str, shape: Sequence[int | None]) -> Array:
    """One array of a state, if it has `shape`, in which None stands for any length."""
    values = np.asarray(state.get(name, np.nan), dtype=float)
    fits = len(shape) == values.ndim and all(
        wanted in (None, found) for wanted, found in zip(shape, values.shape, strict=True)
    )
    if not (fits and np.isfinite(values).all()):
        raise FlickerlabError(f"The model's {name!r} is damaged or missing. Calibrate again.")
    return values


def as_pairs(values: Array) -> Array:
    """Complex numbers as real pairs, of seven digits so that a model's file stays small."""
    pairs = np.stack([values.real, values.imag], axis=-1)
    return np.reshape([float(f"{value:.7g}") for value in pairs.ravel().tolist()], pairs.shape)
