"""What the calibration of every decoder shares."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._metrics import itr
from flickerlab.analysis._quality import GOOD
from flickerlab.app._model import Model
from flickerlab.app.offline._facts import channel_health
from flickerlab.app.offline._task import Task
from flickerlab.app.offline._trials import Trial

FOLDS = 4
_BETWEEN_TRIALS = 1.5  # s allowed for when weighing speed against accuracy
_WEAK_ACCURACY = 0.7


@dataclass
class Calibration:
    model: Model
    trials: list[Trial]  # decided by cross-validation
    by_window: dict[float, float] = field(default_factory=dict)  # accuracy
    weak_channels: dict[str, str] = field(default_factory=dict)  # name: why

    @property
    def by_class(self) -> dict[str, float]:
        return {
            name: float(np.mean([t.selected == name for t in self.trials if t.label == name]))
            for name in self.model.classes
        }

    @property
    def weak_classes(self) -> list[str]:
        return [name for name, right in self.by_class.items() if right < _WEAK_ACCURACY]


def blank_model(tasks: Sequence[Task], decoder: str, *, at_least: int = 2) -> Model:
    """A model that has learned nothing yet. Refuses recordings that cannot make one together."""
    first = tasks[0]
    sessions = [task.recording.session for task in tasks if task.recording.session]
    people = sorted({session.participant for session in sessions})
    if len(people) > 1:
        raise FlickerlabError(
            f"These recordings are of {' and '.join(people)}. A model is for one participant."
        )
    check_alike(tasks)
    for name in first.classes:
        count = sum(trial.label == name for task in tasks for trial in task.trials)
        if count < at_least:
            raise FlickerlabError(
                f"Calibration needs {at_least} or more trials of each class, and {name} has "
                f"{count}. Record a longer run, or add another recording."
            )
    return Model(
        decoder=decoder,
        participant=people[0] if people else None,
        created=datetime.now().astimezone().isoformat(timespec="seconds"),
        recordings=[task.recording.path.name for task in tasks],
        simulated=any(session.simulated for session in sessions),
        sfreq=first.recording.sfreq,
        channels=first.names,
        classes=first.classes,
        frequencies=first.frequencies,
        reversing=first.reversing,
        window=0,
        expected_accuracy=0,
        arrays={},
    )


def check_alike(tasks: Sequence[Task]) -> None:
    def traits(task: Task) -> dict[str, Any]:
        return {
            "classes": task.classes,
            "channels": task.names,
            "sampling rates": task.recording.sfreq,
            "frequencies": [round(frequency, 1) for frequency in task.frequencies],
        }

    for task in tasks[1:]:
        for trait, value in traits(task).items():
            if value != traits(tasks[0])[trait]:
                raise FlickerlabError(
                    f"{tasks[0].recording.path.name} and {task.recording.path.name} have different "
                    f"{trait}: {traits(tasks[0])[trait]} and {value}. Use recordings of one set-up."
                )


def best_window(accuracies: dict[float, float], n_classes: int, offset: float) -> float:
    """The window that would transfer the most information a minute."""
    return max(
        accuracies, key=lambda w: (itr(n_classes, accuracies[w], offset + w + _BETWEEN_TRIALS), w)
    )


def faulty_channels(tasks: Sequence[Task]) -> dict[str, str]:
    return {
        name: verdict
        for task in tasks
        for name, (verdict, _) in channel_health(task.recording, task.channels).items()
        if verdict != GOOD
    }
