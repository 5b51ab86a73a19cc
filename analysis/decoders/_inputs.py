"""Checking what a decoder is given."""

import numpy as np
from numpy.typing import ArrayLike

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array


def as_trials(trials: ArrayLike) -> Array:
    array = np.asarray(trials, dtype=float)
    if array.ndim != 3 or not array.size:
        raise FlickerlabError(
            f"X must have the shape (trials, channels, samples), but has {array.shape}. "
            "For one trial, pass X[None]."
        )
    if not np.isfinite(array).all():
        raise FlickerlabError("X holds NaN or infinity. Leave those trials or channels out.")
    return array


def as_labels(labels: ArrayLike, n_trials: int, n_classes: int) -> Array:
    array = np.asarray(labels)
    if array.shape != (n_trials,) or not np.isin(array, range(n_classes)).all():
        raise FlickerlabError(
            f"y must hold one target index from 0 to {n_classes - 1} for each of the {n_trials} "
            f"trials, but has the shape {array.shape} and the values {np.unique(array)[:10]}."
        )
    return array.astype(int)


def check_channels(given: int, fitted: int) -> None:
    if given != fitted:
        raise FlickerlabError(
            f"X has {given} channels, but the decoder was fitted on {fitted}. "
            "Use the same channels in the same order, or fit again."
        )
