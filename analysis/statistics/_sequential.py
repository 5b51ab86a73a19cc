"""A test for an event-locked response that may be checked after every epoch."""

import numpy as np

from flickerlab.analysis._types import Array
from flickerlab.analysis.statistics._coherence import as_real, whitening_of

_FEWEST_EPOCHS = 4  # to estimate a response from
_LARGEST_CHANGE = 0.9  # of the evidence in one epoch, so that one artefact cannot erase it


class RunningTest:
    """A test martingale: checking it after every epoch does not raise the false-alarm rate.

    Each epoch is matched with the response estimated from the earlier ones, and multiplies the
    evidence by a factor that averages 1 if there is no response. So the evidence ever reaches 1/α
    with a probability of α at most (Ville's inequality).
    """

    def __init__(self) -> None:
        self.log_evidence = 0.0
        self._seen: list[Array] = []

    def add(self, coefficients: Array) -> None:
        """Take one epoch's (channels, bins)."""
        epoch = as_real(coefficients)
        if len(self._seen) >= _FEWEST_EPOCHS:
            match = _match(epoch, np.array(self._seen))
            self.log_evidence += np.log1p(_LARGEST_CHANGE * np.tanh(match))
        self._seen.append(epoch)


def _match(epoch: Array, earlier: Array) -> float:
    """The epoch's projection on the first component of the earlier epochs' whitened average."""
    whitening = whitening_of(earlier)
    patterns, sizes, courses = np.linalg.svd(whitening @ earlier.mean(axis=0), full_matrices=False)
    power = sizes[0] ** 2
    power_by_chance = (sum(epoch.shape) - 1) / len(earlier)
    amplitude = np.sqrt(max(power - power_by_chance, 0))
    reliability = power / (power + power_by_chance)
    return float(amplitude * reliability * patterns[:, 0] @ whitening @ epoch @ courses[0])
