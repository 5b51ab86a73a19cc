"""The ROC curves and detection-rate tables of Zanotelli and others (2010)."""

from dataclasses import dataclass

import numpy as np

from flickerlab.analysis._types import Array
from flickerlab.analysis.statistics._coherence import (
    MIN_EPOCHS,
    coherence,
    fit_filter,
    random_signs,
    random_subsets,
    resampled_coherence,
)

EPOCH_COUNTS = (10, 20, 30)
FALSE_ALARMS = (0.05, 0.1)
_NULLS_PER_DRAW = 10


@dataclass(frozen=True)
class Roc:
    """The detector's value in draws with the event, and in draws without a response."""

    responses: Array
    noise: Array

    def detection_rate(self, false_alarms: float) -> float:
        return float(np.mean(self.responses > np.quantile(self.noise, 1 - false_alarms)))


def roc_of(
    coefficients: Array, size: int, baseline: Array | None = None, *, draws: int = 200
) -> Roc | None:
    """Draw `size` epochs again and again. Several channels go through a filter fitted on the rest.

    False alarms come from `baseline` epochs if there are enough, or else from flipped signs.
    None if there are too few epochs.
    """
    single = coefficients.shape[1] == 1
    if len(coefficients) < size + (2 if single else MIN_EPOCHS):
        return None
    generator = np.random.default_rng(size)
    responses, noise = [], []
    for drawn in random_subsets(draws, len(coefficients), size, generator).astype(bool):
        weights = np.ones(1) if single else fit_filter(coefficients[~drawn], generator)
        component = weights @ coefficients[drawn]
        responses.append(coherence(component).mean())
        if baseline is not None and len(baseline) >= 1.5 * size:
            chosen = random_subsets(_NULLS_PER_DRAW, len(baseline), size, generator)
            noise.append(resampled_coherence(weights @ baseline, chosen))
        else:
            noise.append(
                resampled_coherence(component, random_signs(_NULLS_PER_DRAW, size, generator))
            )
    return Roc(np.array(responses), np.concatenate(noise))
