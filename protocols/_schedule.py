"""The order of trials, and the place of targets."""

import itertools
import math
import random
from dataclasses import dataclass

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.protocols._base import MAX_TRIALS
from flickerlab.protocols._imagery import (
    IMAGERY,
    SPONTANEOUS,
    LedImageryProtocol,
    MentalTasksProtocol,
)
from flickerlab.protocols._kinds import Protocol
from flickerlab.protocols._ssvep import REST, SsvepProtocol


@dataclass(frozen=True)
class PlannedTrial:
    label: str | None  # None: the participant chooses
    block: int = 1
    text: str = ""  # the sum to work on


def schedule(
    protocol: Protocol, *, seed: int, trials: int | None = None, first_block: int = 1
) -> list[PlannedTrial]:
    """The run's trials. `trials` shortens or lengthens it. One seed always gives one order."""
    if trials is not None and not 1 <= trials <= MAX_TRIALS:
        raise FlickerlabError(f"--trials must be from 1 to {MAX_TRIALS}, not {trials}.")
    generator = random.Random(seed)
    if isinstance(protocol, SsvepProtocol):
        planned = _flicker_trials(protocol, generator, trials)
    elif isinstance(protocol, MentalTasksProtocol):
        planned = _task_trials(protocol, generator, trials)
    else:
        planned = _led_trials(protocol, trials)
    if not 1 <= first_block <= planned[-1].block:
        raise FlickerlabError(f"--block must be from 1 to {planned[-1].block}, not {first_block}.")
    return [trial for trial in planned if trial.block >= first_block]


def _flicker_trials(
    protocol: SsvepProtocol, generator: random.Random, trials: int | None
) -> list[PlannedTrial]:
    if protocol.trials.continuous:
        return [PlannedTrial(None)]
    if protocol.trials.mode == "speller":
        return [PlannedTrial(None)] * (trials or protocol.trials.rounds)
    labels = protocol.classes + [REST] * protocol.trials.look_away
    wanted = trials or protocol.trials.rounds * len(labels)
    planned: list[PlannedTrial] = []
    while len(planned) < wanted:
        is_random = protocol.trials.order == "random"
        planned += map(PlannedTrial, generator.sample(labels, len(labels)) if is_random else labels)
    return planned[:wanted]


def _task_trials(
    protocol: MentalTasksProtocol, generator: random.Random, trials: int | None
) -> list[PlannedTrial]:
    size = protocol.trials.per_task * len(protocol.tasks)
    wanted = trials or protocol.trials.blocks * size
    planned = []
    for block, start in enumerate(range(0, wanted, size), start=1):
        # Cut before shuffling, so that a shortened block is still balanced.
        labels = (protocol.classes * protocol.trials.per_task)[: wanted - start]
        for label in generator.sample(labels, len(labels)):
            terms = (str(generator.randint(13, 98)) for _ in range(5 * (label == "addition")))
            planned.append(PlannedTrial(label, block, " + ".join(terms)))
    return planned


def _led_trials(protocol: LedImageryProtocol, trials: int | None) -> list[PlannedTrial]:
    resting, imagining = protocol.trials.spontaneous, protocol.trials.imagery
    if trials:
        resting = trials * resting // (resting + imagining)
        imagining = trials - resting
    return [PlannedTrial(SPONTANEOUS, 1)] * resting + [PlannedTrial(IMAGERY, 2)] * imagining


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
        across, down = 1200 / columns, 650 / rows
        room = 0.78 if protocol.stimulus.labels == "inside" else 0.5
        width, height = min(width, 0.78 * across), min(height, room * down)
        placed = [
            (across * (column + 0.5) - 600, 265 - down * (row + 0.5))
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
