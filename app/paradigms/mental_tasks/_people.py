"""What a pool calls its people, and whether a pooled model has met someone."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from flickerlab.app.core._model import Model
from flickerlab.app.offline._task import Task
from flickerlab.app.offline._trials import TRAINING, Trial

IN_POOL = "the participant is in the model's pool"


def code_of(task: Task) -> str:
    """What a pool calls them."""
    return task.recording.participant or Path(task.person).name or task.recording.path.stem


def name_after_files(tasks: Sequence[Task]) -> None:
    """Take each recording as of a person of its own."""
    stems = Counter(task.recording.path.stem for task in tasks)
    for task in tasks:
        path = task.recording.path.resolve()
        stem = task.recording.path.stem
        task.recording.participant = stem if stems[stem] == 1 else f"{path.parent.name}/{stem}"


def flag_pool_member(task: Task, trials: Sequence[Trial], model: Model) -> list[str]:
    """By their code, or by trials that are flagged as training data. Returns the code, if so."""
    was_trained_on = any(TRAINING in trial.flags for trial in trials)
    if model.has_in_pool(code_of(task)) or (model.pool and was_trained_on):
        for trial in trials:
            trial.flags = [*trial.flags, IN_POOL]
        return [code_of(task)]
    if model.pool and not task.person:
        task.recording.warnings.append(
            "The file does not say whose it is. Check that they are not in the model's pool: "
            f"{', '.join(model.pool)}."
        )
    return []
