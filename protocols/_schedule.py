"""The order of a run's trials."""

import random

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.protocols._base import MAX_TRIALS, BaseProtocol, PlannedTrial


def schedule(
    protocol: BaseProtocol, *, seed: int, trials: int | None = None, first_block: int = 1
) -> list[PlannedTrial]:
    """The run's trials. `trials` shortens or lengthens it. One seed always gives one order."""
    if trials is not None and not 1 <= trials <= MAX_TRIALS:
        raise FlickerlabError(f"--trials must be from 1 to {MAX_TRIALS}, not {trials}.")
    planned = protocol.planned_trials(random.Random(seed), trials)
    if not 1 <= first_block <= planned[-1].block:
        raise FlickerlabError(f"--block must be from 1 to {planned[-1].block}, not {first_block}.")
    return [trial for trial in planned if trial.block >= first_block]
