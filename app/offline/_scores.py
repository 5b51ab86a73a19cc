"""Accuracy, kappa and ITR of a set of trials."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flickerlab.analysis._metrics import accuracy, confusion_matrix, itr, kappa
from flickerlab.analysis._types import Array
from flickerlab.app.offline._trials import Trial


@dataclass(frozen=True)
class Scores:
    classes: list[str]
    confusion: Array  # with a last column for no selection
    accuracy: float
    kappa: float
    seconds: float  # mean time to a decision
    itr: float  # bit/min at `seconds`
    itr_overall: float  # with the time between decisions included

    def as_json(self) -> dict[str, Any]:
        return {**vars(self), "confusion": self.confusion.tolist()}


def score(trials: Sequence[Trial], classes: Sequence[str], *, pause: float = 0.0) -> Scores | None:
    """Scores the trials cued with one of `classes`. `pause` passes between two decisions."""
    cued = [
        trial for trial in trials if trial.label in classes and "not decoded" not in trial.flags
    ]
    if not cued:
        return None
    confusion = confusion_matrix([t.label for t in cued], [t.selected for t in cued], classes)
    right, seconds = accuracy(confusion), float(np.mean([trial.time for trial in cued]))
    rates = [itr(len(classes), right, max(time, 1e-3)) for time in (seconds, seconds + pause)]
    return Scores(list(classes), confusion, right, kappa(confusion), seconds, *rates)
