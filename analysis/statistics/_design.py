"""Which labels a permutation test may exchange.

Trials in a random order can be exchanged one by one. Trials that come in blocks of one label share
the EEG's slow drift, so only whole blocks can.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flickerlab.analysis._types import Array

_RUNS_TEST_LEVEL = 0.05
_RUNS_TEST_DRAWS = 999


def runs_of(codes: Array, groups: Array) -> Array:
    """Number each stretch of trials that share a label and a group, from 0."""
    changes = (codes[1:] != codes[:-1]) | (groups[1:] != groups[:-1])
    return np.concatenate([[0], np.cumsum(changes)])


def comes_in_blocks(codes: Array, groups: Array) -> bool:
    """Whether the label changes less often than it would in a random order (a runs test)."""
    by_trial = Design(codes, np.arange(len(codes)), groups)
    shuffled = by_trial.shuffled(_RUNS_TEST_DRAWS, np.random.default_rng(0))
    same_group = groups[1:] == groups[:-1]
    changes = ((codes[1:] != codes[:-1]) & same_group).sum()
    changes_by_chance = ((shuffled[:, 1:] != shuffled[:, :-1]) & same_group).sum(axis=1)
    return bool(np.mean(changes_by_chance <= changes) <= _RUNS_TEST_LEVEL)


@dataclass(frozen=True)
class Design:
    """Per trial: its class, its unit, and its stratum. Units swap labels within a stratum."""

    codes: Array
    units: Array
    strata: Array

    def shuffled(self, draws: int, generator: np.random.Generator) -> Array:
        """Labels as chance could have dealt them: (draws, trials)."""
        _, first_trials, unit_of_trial = np.unique(
            self.units, return_index=True, return_inverse=True
        )
        unit_codes = np.tile(self.codes[first_trials], (draws, 1))
        for stratum in np.unique(self.strata):
            members = self.strata[first_trials] == stratum
            unit_codes[:, members] = generator.permuted(unit_codes[:, members], axis=1)
        return np.asarray(unit_codes[:, unit_of_trial])

    def count_partitions(self) -> int:
        """How many shuffles differ by more than the names of the classes.

        A classifier that is fitted anew does equally well on two that differ only so.
        """
        _, first_trials = np.unique(self.units, return_index=True)
        codes, strata = self.codes[first_trials], self.strata[first_trials]
        counts = np.array(
            [np.bincount(codes[strata == s], minlength=codes.max() + 1) for s in np.unique(strata)]
        )
        arrangements = 1
        for row in counts.tolist():
            arrangements *= math.factorial(sum(row)) // math.prod(map(math.factorial, row))
        interchangeable = Counter(tuple(column) for column in counts.T.tolist() if any(column))
        return arrangements // math.prod(map(math.factorial, interchangeable.values()))

    def other_partitions(self) -> Iterator[Array]:
        """Each shuffle once, in a random order, without the true labels or a renaming of them."""
        generator = np.random.default_rng(0)
        total = self.count_partitions()
        seen = {_without_names(self.codes)}
        while len(seen) < total:
            (codes,) = self.shuffled(1, generator)
            if _without_names(codes) not in seen:
                seen.add(_without_names(codes))
                yield codes


def _without_names(codes: Array) -> bytes:
    """Equal for two labellings that group the trials alike."""
    _, first_trials, inverse = np.unique(codes, return_index=True, return_inverse=True)
    return bytes(first_trials[inverse].tobytes())
