"""Accuracy, kappa and ITR of a set of trials."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flickerlab.analysis import _metrics as metrics
from flickerlab.analysis._types import Array
from flickerlab.app.offline._trials import NOT_DECODED, Trial


@dataclass(frozen=True)
class Scores:
    classes: list[str]
    confusion: Array  # with a last column for no selection
    accuracy: float
    kappa: float
    seconds: float  # mean time to a decision
    itr: float  # bit/min at `seconds`
    itr_overall: float  # with the time between decisions included
    confidence_interval: tuple[float, float]
    chance: float
    chance_limit: float
    p_value: float
    rest_trials: int
    rest_selections: int

    @property
    def total(self) -> int:
        return int(self.confusion.sum())

    @property
    def right(self) -> int:
        return int(np.trace(self.confusion))

    @property
    def decided(self) -> int:
        return int(self.confusion[:, :-1].sum())

    def as_json(self) -> dict[str, Any]:
        return {**vars(self), "confusion": self.confusion.tolist()}


def confusion_of(trials: Sequence[Trial], classes: Sequence[str]) -> Array:
    return metrics.confusion_matrix(
        [t.label for t in trials], [t.selected for t in trials], classes
    )


def mean_itr(trials: Sequence[Trial], classes: Sequence[str], pause: float = 0.0) -> float:
    """The mean of each recording's own rate: the formula is not linear in the accuracy."""

    def cycle(trial: Trial) -> float:
        # Where the stimulus runs on after the decision, that time passes too.
        return max(trial.time, trial.seconds) + pause if pause else trial.time

    recordings: dict[str, list[Trial]] = {}
    for trial in trials:
        recordings.setdefault(trial.recording, []).append(trial)
    rates = [
        metrics.itr(
            len(classes),
            metrics.accuracy(confusion_of(own, classes)),
            max(float(np.mean([cycle(trial) for trial in own])), 1e-3),
        )
        for own in recordings.values()
    ]
    return float(np.mean(rates))


def score(trials: Sequence[Trial], classes: Sequence[str], *, pause: float = 0.0) -> Scores | None:
    """Scores the trials cued with one of `classes`. `pause` passes between two decisions."""
    decoded = [trial for trial in trials if trial.label and NOT_DECODED not in trial.flags]
    cued = [trial for trial in decoded if trial.label in classes]
    resting = [trial for trial in decoded if trial.label not in classes]
    if not cued:
        return None
    confusion = confusion_of(cued, classes)
    number = {name: index for index, name in enumerate([*classes, None])}
    return Scores(
        list(classes),
        confusion,
        metrics.accuracy(confusion),
        metrics.kappa(confusion),
        float(np.mean([trial.time for trial in cued])),
        mean_itr(cued, classes),
        mean_itr(cued, classes, pause),
        metrics.confidence_interval(int(np.trace(confusion)), len(cued)),
        1 / len(classes),
        metrics.chance_limit(len(cued), len(classes)),
        metrics.agreement_p_value(
            np.array([number[trial.label] for trial in cued]),
            np.array([number[trial.selected] for trial in cued]),
            np.array([trial.recording for trial in cued]),
        ),
        len(resting),
        sum(trial.selected is not None for trial in resting),
    )
