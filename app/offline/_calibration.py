"""Learning a participant's SSVEP model, and what to expect of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._metrics import itr
from flickerlab.analysis._patterns import LOOK_SECONDS, Look, Patterns
from flickerlab.analysis._quality import GOOD
from flickerlab.analysis._rules import Collector
from flickerlab.analysis._selector import Watch
from flickerlab.analysis._self_paced import threshold_for
from flickerlab.analysis._tracker import HISTORY
from flickerlab.app._decoding import SsvepSetup
from flickerlab.app._model import Model
from flickerlab.app.offline._facts import channel_health
from flickerlab.app.offline._replay import decode
from flickerlab.app.offline._ssvep import forced_choices
from flickerlab.app.offline._task import Request, Task
from flickerlab.app.offline._trials import Trial
from flickerlab.protocols._schema import SsvepDecoder

FOLDS = 4
_WINDOWS = (0.5, 1.0, 1.5, 2.0, 3.0, 4.0)
_ASSUMED_TRIAL = 5.0  # s, where a recording does not say how long the flicker lasted
_BETWEEN_TRIALS = 1.5  # s allowed for when weighing speed against accuracy
_WEAK_ACCURACY = 0.7
_WEAK_CHANNEL = 0.2  # of the best channel's signal-to-noise ratio
_MOST_CAUTION = 3.0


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


def fold_numbers(labels: Sequence[str | None], folds: int) -> list[int]:
    """Each class's trials are dealt to the folds in turn."""
    dealt: dict[str | None, int] = {}
    numbers = []
    for label in labels:
        numbers.append(dealt.get(label, 0) % folds)
        dealt[label] = dealt.get(label, 0) + 1
    return numbers


def best_window(accuracies: dict[float, float], n_classes: int, offset: float) -> float:
    """The window that would transfer the most information a minute."""
    return max(
        accuracies, key=lambda w: (itr(n_classes, accuracies[w], offset + w + _BETWEEN_TRIALS), w)
    )


def calibrate_adaptive(tasks: Sequence[Task], request: Request) -> Calibration:
    model = blank_model(tasks, "adaptive")
    # Flickerlab's cue comes before the flicker; another lab's event may be the cue itself.
    offset = (0.5 if tasks[0].own else 1.0) if request.offset is None else request.offset
    setup = SsvepSetup(SsvepDecoder(), model.frequencies, model.sfreq, model.reversing)
    if not (tasks[0].own or request.seconds):
        tasks = [_no_longer_than(task, _ASSUMED_TRIAL) for task in tasks]
    room = float(np.median([trial.seconds for task in tasks for trial in task.cued])) - offset
    windows = [request.window] if request.window else [w for w in _WINDOWS if w <= room + 0.1]
    if not windows or room < 0.5:
        raise FlickerlabError(
            f"The trials leave {room:.1f} s after the offset, too little to learn from. "
            "Lower --offset, or record with the ssvep-calibration protocol."
        )
    looks = {id(trial): found for task in tasks for trial, found in _looks(task, setup, offset)}
    everything = [trial for task in tasks for trial in task.trials]
    folds = dict(
        zip(map(id, everything), fold_numbers([t.label for t in everything], FOLDS), strict=True)
    )

    def learned(without: int | None) -> tuple[Model, Patterns]:
        patterns = Patterns.empty(len(model.classes), 2, len(model.channels))
        for trial in everything:
            for look, weight in looks.get(id(trial), []) if folds[id(trial)] != without else []:
                patterns.add(look, weight * (np.array(model.classes) == trial.label))
        arrays = {name: values.tolist() for name, values in patterns.as_arrays().items()}
        return model.model_copy(update={"arrays": arrays}), patterns

    tested: dict[float, list[Trial]] = {window: [] for window in windows}
    idle = np.zeros(len(model.classes))
    for fold in range(FOLDS):
        trained = replace(setup, model=learned(without=fold)[0])
        for task in tasks:
            held_out = replace(task, trials=[t for t in task.trials if folds[id(t)] == fold])
            spans = [(trial, offset, window) for trial in held_out.cued for window in windows]
            choices = forced_choices(task, trained, spans) if spans else []
            for (trial, _, window), choice in zip(spans, choices, strict=True):
                tested[window].append(replace(trial, selected=choice, time=offset + window))
            idle = np.maximum(idle, _idle_scores(held_out, trained))
    accuracies = {w: float(np.mean([t.selected == t.label for t in tested[w]])) for w in windows}
    model, patterns = learned(without=None)
    model.window, model.offset = best_window(accuracies, len(model.classes), offset), offset
    model.expected_accuracy = accuracies[model.window]
    threshold = threshold_for(setup.settings.false_per_minute, len(model.classes))
    model.caution = np.clip(idle - threshold, 0, _MOST_CAUTION).round(2).tolist()
    weak = faulty_channels(tasks)
    ratios = patterns.channel_ratios()
    for name, ratio in zip(model.channels, ratios, strict=True):
        if ratio < _WEAK_CHANNEL * ratios.max():
            weak.setdefault(name, "little response")
    return Calibration(model, tested[model.window], accuracies, weak)


def faulty_channels(tasks: Sequence[Task]) -> dict[str, str]:
    return {
        name: verdict
        for task in tasks
        for name, (verdict, _) in channel_health(task.recording, task.channels).items()
        if verdict != GOOD
    }


def _no_longer_than(task: Task, seconds: float) -> Task:
    return replace(task, trials=[replace(t, seconds=min(t.seconds, seconds)) for t in task.trials])


def _looks(
    task: Task, setup: SsvepSetup, offset: float
) -> list[tuple[Trial, list[tuple[Look, float]]]]:
    """For each cued trial, windows that cover it, weighted so that each second counts once."""
    decoding = setup.start(len(task.channels))
    assert decoding.tracker
    found: list[tuple[Trial, Collector[Look], float]] = []
    watches = []
    for trial in (trial for trial in task.cued if trial.seconds - offset >= 0.5):
        room = trial.seconds - offset
        length, count = min(room, LOOK_SECONDS), int(np.ceil(room / LOOK_SECONDS))
        collector = Collector(decoding.tracker.look, window=length, past=HISTORY)
        found.append((trial, collector, room / LOOK_SECONDS / count))
        for start in np.linspace(offset, offset + room - length, count):
            watches.append(Watch(0, collector, task.onset_of(trial), length, float(start)))
    for _ in decode(task.recording, task.channels, decoding, watches):
        pass
    return [(trial, [(look, weight) for look in got.results]) for trial, got, weight in found]


def _idle_scores(task: Task, setup: SsvepSetup) -> Any:
    """Each target's highest self-paced score during the look-away trials."""
    highest = np.zeros(len(task.classes))
    if resting := [trial for trial in task.trials if trial.label not in task.classes]:
        never = setup.settings.model_copy(update={"threshold": 1e9})
        decoding = replace(setup, settings=never).start(len(task.channels))
        watches = [Watch(0, decoding.new_rule(), task.onset_of(t), t.seconds) for t in resting]
        for update in decode(task.recording, task.channels, decoding, watches):
            if update.judgement:
                highest = np.maximum(highest, update.judgement.scores)
    return highest
