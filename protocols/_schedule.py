"""The order of trials, and the place of targets."""

import itertools
import math
import random
from dataclasses import dataclass

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.protocols._schema import MAX_TRIALS, REST, Protocol, SsvepProtocol


@dataclass(frozen=True)
class PlannedTrial:
    label: str | None  # None: the participant chooses
    block: int = 1


def schedule(protocol: Protocol, *, seed: int, trials: int | None = None) -> list[PlannedTrial]:
    """The run's trials. `trials` shortens it, or lengthens it by further rounds."""
    if trials is not None and not 1 <= trials <= MAX_TRIALS:
        raise FlickerlabError(f"--trials must be from 1 to {MAX_TRIALS}, not {trials}.")
    if protocol.trials.mode == "free":
        return [PlannedTrial(None)]
    labels = protocol.classes + [REST] * protocol.trials.look_away
    wanted = trials or protocol.trials.rounds * len(labels)
    generator = random.Random(seed)
    planned: list[PlannedTrial] = []
    while len(planned) < wanted:
        is_random = protocol.trials.order == "random"
        planned += map(PlannedTrial, generator.sample(labels, len(labels)) if is_random else labels)
    return planned[:wanted]


def target_boxes(protocol: SsvepProtocol) -> list[tuple[float, float, float, float]]:
    """(x, y, width, height) of each target. Without positions: on a ring, or many in a grid."""
    width, height = protocol.stimulus.size
    placed = [target.position for target in protocol.targets if target.position]
    count = len(protocol.targets)
    if not placed and count <= 8:
        turns = [2 * math.pi * index / count for index in range(count)]
        placed = [(440 * math.sin(turn), 250 * math.cos(turn) - 10) for turn in turns]
    elif not placed:
        columns = math.ceil(math.sqrt(count * 1.6))
        rows = math.ceil(count / columns)
        across, down = 1200 / columns, 620 / rows
        width, height = min(width, 0.7 * across), min(height, 0.7 * down)
        placed = [
            (across * (column + 0.5) - 600, 240 - down * (row + 0.5))
            for row, column in (divmod(index, columns) for index in range(count))
        ]
    return [(x, y, width, height) for x, y in placed]


def shared_harmonics(protocol: SsvepProtocol) -> list[str]:
    """A warning for each target whose frequency is a low harmonic of another's."""
    return [
        f"{high.name} ({high.hertz:.4g} Hz) is harmonic {multiple} of {low.name} "
        f"({low.hertz:.4g} Hz), so they are easier to confuse."
        for low, high in itertools.permutations(protocol.targets, 2)
        for multiple in (2, 3)
        if abs(multiple * low.hertz - high.hertz) < 0.1
    ]
