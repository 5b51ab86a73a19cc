"""What was learned of some frequencies, as the start for others."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flickerlab.analysis._types import Array
from flickerlab.analysis.decoders.adaptive._lines import SAME_LINE

_PATTERNS, _PHASES = ("response", "background", "looks"), ("amplitudes", "seconds")


@dataclass(frozen=True)
class Learned:
    """The state of an `Adaptive`, and the frequencies that it is of. It has no scan delays."""

    frequencies: Sequence[float]
    state: dict[str, Array]


def nearest(frequency: float, earlier: Sequence[Learned]) -> tuple[Learned, int, bool]:
    """Where most is known of it, the target's index there, and whether that is the same frequency.

    `earlier` has the latest first.
    """

    def rank(candidate: tuple[Learned, int]) -> tuple[bool, float]:
        learned, index = candidate
        distance = abs(learned.frequencies[index] - frequency)
        is_unseen = learned.state["looks"][index] <= 0
        return is_unseen, distance if distance >= SAME_LINE / 2 else 0

    targets = [(one, index) for one in earlier for index in range(len(one.frequencies))]
    best = min(targets, key=rank)
    return *best, rank(best)[1] == 0


def state_for(frequencies: Sequence[float], earlier: Sequence[Learned]) -> dict[str, Array]:
    """A known frequency keeps all that was learned. A new one borrows its neighbour's pattern."""
    rows = [
        _row(*nearest(frequency, earlier), twins=list(frequencies).count(frequency))
        for frequency in frequencies
    ]
    state = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    state["amplitude_background"] = state["amplitude_background"].sum(axis=0)
    state["scan_delays"] = np.zeros(len(frequencies))
    latest = earlier[0].state
    return state | {"orders": latest["orders"], "locked_odds": latest["locked_odds"]}


def _row(learned: Learned, index: int, is_same: bool, *, twins: int) -> dict[str, Array]:
    """What all targets of that frequency have taught is shared among the `twins` that have it now.

    Amplitudes are measured from each target's own phase, so they add up.
    """
    state, sources = learned.state, np.equal(learned.frequencies, learned.frequencies[index])
    sums = {name: state[name][sources].sum(axis=0) / twins for name in _PATTERNS + _PHASES}
    of_patterns = 1.0 if is_same else 1 / max(twins * sums["looks"], 1.0)  # one look at most
    of_phases = float(is_same)
    share_of_time = sums["seconds"] / max(state["seconds"].sum(), 1e-9)
    return {
        **{name: of_patterns * sums[name] for name in _PATTERNS},
        **{name: of_phases * sums[name] for name in _PHASES},
        "amplitude_background": of_phases * share_of_time * state["amplitude_background"],
    }
