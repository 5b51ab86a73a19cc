"""Scoring mental tasks by cross-validation or with a model, and calibrating for them."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._mlp import MLP, WINDOW
from flickerlab.analysis._selector import Watch
from flickerlab.analysis._task_decoder import TaskDecoder
from flickerlab.analysis._types import Array
from flickerlab.analysis._validation import CrossValidation, stratified_folds
from flickerlab.app._model import Model
from flickerlab.app.decoding._imagery import task_decoder, task_decoding
from flickerlab.app.offline._calibration import (
    Calibration,
    blank_model,
    check_alike,
    faulty_channels,
)
from flickerlab.app.offline._epochs import cut_epochs
from flickerlab.app.offline._replay import run_through
from flickerlab.app.offline._task import Request, Task, class_in_name
from flickerlab.app.offline._trials import NOT_DECODED, Trial
from flickerlab.protocols._imagery import MentalTasksProtocol

FOLDS = 10
FEWEST_TRIALS = 3  # of each class
_FEWEST_PEOPLE = 3
_REACTION = 0.5  # s; the default offset
_ASSUMED_TRIAL = 4.0  # s, where a recording does not say
_COMPARED = (
    ("riemann", None),
    ("csp", None),
    ("mlp", (50, 30)),
    ("mlp", (80,)),
    ("committee", None),
)


@dataclass(frozen=True)
class Row:
    """One decoder, validated on some of the classes."""

    decoder: str
    classes: list[str]
    validation: CrossValidation
    permutation_p: float | None = None

    @property
    def window_accuracy(self) -> float | None:
        """Of single 500 ms windows, as the paper counts. Only the networks decide on those."""
        hits = self.validation.window_hits
        return float(hits.mean()) if self.decoder.startswith(("mlp", "committee")) else None


@dataclass
class TaskAnalysis:
    classes: list[str]
    method: str
    trials: list[Trial]
    window: float
    rows: list[Row] = field(default_factory=list)  # the chosen decoder on all classes comes first
    people: dict[str, float] = field(default_factory=dict)  # accuracy, when each was left out
    notes: list[str] = field(default_factory=list)


class Epochs:
    """The labelled stretches of some recordings, and their features for any decoder."""

    def __init__(self, tasks: Sequence[Task], request: Request) -> None:
        check_alike(tasks)
        self.whole_files = all(class_in_name(task.recording, task.classes) for task in tasks)
        self.tasks = _in_pieces(tasks, request) if self.whole_files else list(tasks)
        self.classes, self.sfreq = tasks[0].classes, tasks[0].recording.sfreq
        session = tasks[0].recording.session
        protocol = session.protocol if session else None
        settings = protocol.decoder if isinstance(protocol, MentalTasksProtocol) else None
        self.name = request.decoder or (settings.name if settings else "riemann")
        self.hidden = request.hidden or (settings.hidden if settings else None)
        from_start = self.whole_files or (tasks[0].own and self.name in ("mlp", "committee"))
        self.offset = (
            (0.0 if from_start else _REACTION) if request.offset is None else request.offset
        )
        lasts = float(
            np.median([trial.seconds for task in self.tasks for trial in task.cued] or [0])
        )
        lasts = lasts if tasks[0].own or request.seconds else min(lasts, _ASSUMED_TRIAL)
        self.window = request.window or WINDOW * int((lasts - self.offset + 0.1) / WINDOW)
        if self.window < WINDOW:
            raise FlickerlabError(
                f"That leaves {self.window:g} s of each trial, and {WINDOW} s is the least. "
                "Lower --offset or raise --window."
            )
        self.trials: list[Trial] = []
        self.people: list[str] = []
        self._features: dict[object, Array] = {}

    def features(self, decoder: TaskDecoder) -> Array:
        """Also fills `trials` and `people`, without the trials whose EEG is broken."""
        key, span = decoder._filters(), (self.offset, self.offset + self.window)
        if key not in self._features:
            found = [
                (task, trial, features)
                for task in self.tasks
                for trial, features in zip(task.cued, _cut(task, decoder, span), strict=True)
                if features is not None
            ]
            self.trials = [trial for _, trial, _ in found]
            self.people = [_person(task) for task, _, _ in found]
            self._features[key] = np.array([features for _, _, features in found])
        return self._features[key]

    @property
    def codes(self) -> Array:
        return np.array([self.classes.index(str(trial.label)) for trial in self.trials], int)

    def decided(self, validation: CrossValidation) -> list[Trial]:
        return [
            replace(
                trial,
                selected=self.classes[selected],
                time=self.offset + self.window,
                flags=[flag for flag in trial.flags if flag != NOT_DECODED],
            )
            for trial, selected in zip(self.trials, validation.selected, strict=True)
        ]

    def folds(self) -> Array:
        """By trial for one person, and by person for several."""
        counts = Counter(trial.label for trial in self.trials)
        for name in (name for name in self.classes if counts[name] < FEWEST_TRIALS):
            raise FlickerlabError(
                f"Validation needs {FEWEST_TRIALS} or more whole trials of each class, and {name} "
                f"has {counts[name]}. Record a longer run, or add another recording."
            )
        people, numbers = np.unique(self.people, return_inverse=True)
        if self.whole_files and len(people) < _FEWEST_PEOPLE:
            raise FlickerlabError(
                "Each class is a file of its own, so within a person the decoder would tell the "
                f"files apart and not the tasks. Give the files of {_FEWEST_PEOPLE} or more people."
            )
        if len(people) == 1:
            return stratified_folds(self.codes, min(FOLDS, max(counts.values())))
        for index, person in enumerate(people):
            if len(set(self.codes[numbers == index])) < len(self.classes):
                raise FlickerlabError(f"{person} lacks a class. Add it, or leave that person out.")
        return np.asarray(numbers)


def _cut(task: Task, decoder: TaskDecoder, span: tuple[float, float]) -> list[Array | None]:
    onsets, count = [task.onset_of(trial) for trial in task.cued], len(task.channels)
    return cut_epochs(
        task.recording,
        task.channels,
        decoder._filters(),
        onsets,
        span,
        lambda window: decoder._features(window.filled(count)),
    )


def _person(task: Task) -> str:
    """Files with events are taken as one person's, unless they are Flickerlab's and say so."""
    recording = task.recording
    if named := class_in_name(recording, task.classes):
        return str(recording.path.with_name(recording.path.stem.removesuffix(named) or "_"))
    return recording.session.participant if recording.session else ""


def _in_pieces(tasks: Sequence[Task], request: Request) -> list[Task]:
    """Whole files as equal numbers of trials, so that no class outweighs another."""
    length = request.window or _ASSUMED_TRIAL
    seconds = min(request.seconds or np.inf, *(task.recording.seconds for task in tasks))
    onsets = length * np.arange(int((seconds - (request.offset or 0)) / length))
    return [
        replace(
            task,
            trials=[replace(task.trials[0], onset=at, seconds=length) for at in onsets.tolist()],
        )
        for task in tasks
    ]


def _validate(epochs: Epochs, name: str, hidden: Sequence[int] | None, classes: list[str]) -> Row:
    decoder = task_decoder(name, epochs.sfreq, hidden)
    features, wanted = epochs.features(decoder), [epochs.classes.index(c) for c in classes]
    chosen = np.isin(epochs.codes, wanted)
    codes = np.searchsorted(wanted, epochs.codes[chosen])
    title = f"{name} ({', '.join(map(str, decoder.hidden))})" if isinstance(decoder, MLP) else name
    return Row(
        title, classes, CrossValidation(decoder, features[chosen], codes, epochs.folds()[chosen])
    )


def cross_validate(tasks: Sequence[Task], request: Request) -> TaskAnalysis:
    epochs = Epochs(tasks, request)
    classes = epochs.classes
    pairs = [list(pair) for pair in itertools.combinations(classes, 2)] if len(classes) > 2 else []
    rows = [_validate(epochs, epochs.name, epochs.hidden, subset) for subset in (classes, *pairs)]
    first = rows[0].validation
    p_value = first.permutation_test(request.permutations, whole_classes=epochs.whole_files)
    rows[0] = replace(rows[0], permutation_p=p_value)
    for name, hidden in _COMPARED if request.study else ():
        same = name == epochs.name and hidden in (None, tuple(epochs.hidden or (50, 30)))
        subsets = [] if same else [classes, *(pairs if name == "mlp" else [])]
        if name != "committee" or pairs:  # for two classes it is the plain network
            rows += [_validate(epochs, name, hidden, subset) for subset in subsets]
    people = sorted(set(epochs.people))
    by_person = len(people) > 1
    count = len(first.fold_accuracies)
    how = (
        f"leaving out each of {count} people" if by_person else f"{count}-fold validation by trial"
    )
    method = f"{rows[0].decoder} on {epochs.window:g} s from {epochs.offset:g} s, {how}"
    analysis = TaskAnalysis(classes, method, epochs.decided(first), epochs.window, rows)
    if by_person:
        analysis.people = dict(zip(people, first.fold_accuracies.tolist(), strict=True))
    elif len(tasks) > 1 and people == [""]:
        analysis.notes.append("The recordings are pooled as one person's.")
    if broken := sum(len(task.cued) for task in epochs.tasks) - len(epochs.trials):
        analysis.notes.append(f"{broken} trials are left out, as their EEG is broken or cut short.")
    return analysis


def apply_model(tasks: Sequence[Task], request: Request, model: Model) -> TaskAnalysis:
    model.class_order(tasks[0].classes)
    if request.decoder not in (None, model.decoder):
        raise FlickerlabError(f"The model is for the {model.decoder} decoder. Leave out --decoder.")
    offset = model.offset if request.offset is None else request.offset
    epochs = Epochs(tasks, replace(request, offset=offset))
    window, trials = epochs.window, []
    for task in epochs.tasks:
        decoding = task_decoding(
            model, task.classes, offset=offset, longest=window, interval=window
        )
        cued = [replace(trial, time=offset + window) for trial in task.cued]
        watches = [
            Watch(index, decoding.new_rule(1), task.onset_of(trial), window, offset)
            for index, trial in enumerate(cued)
        ]
        for update in run_through(task.recording, task.channels, decoding.selector, watches):
            if update.selected is not None:
                cued[update.trial].selected = task.classes[update.selected]
        trials += [
            replace(t, flags=[flag for flag in t.flags if flag != NOT_DECODED]) for t in cued
        ]
    method = f"{model.decoder} with a model, on {window:g} s from {offset:g} s"
    return TaskAnalysis(epochs.classes, method, trials, window)


def calibrate_tasks(tasks: Sequence[Task], request: Request) -> Calibration:
    epochs = Epochs(tasks, request)
    if epochs.whole_files:
        raise FlickerlabError(
            "Each class is a file of its own, so a model would learn the files and not the tasks. "
            "Calibrate on a recording in which the tasks alternate."
        )
    model = blank_model(tasks, epochs.name, at_least=FEWEST_TRIALS)
    validation = _validate(epochs, epochs.name, epochs.hidden, epochs.classes).validation
    decoder = task_decoder(epochs.name, epochs.sfreq, epochs.hidden)
    decoder.classes_, features = np.arange(len(epochs.classes)), epochs.features(decoder)
    decoder._fit_scaling(features)
    decoder._fit_classifier(decoder._scaled(features), epochs.codes)
    model.arrays = {name: values.tolist() for name, values in decoder._arrays().items()}
    model.window, model.offset = epochs.window, epochs.offset
    model.expected_accuracy = validation.accuracy
    return Calibration(model, epochs.decided(validation), weak_channels=faulty_channels(tasks))
