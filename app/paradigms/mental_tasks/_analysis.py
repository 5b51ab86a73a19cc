"""Scoring mental tasks by cross-validation or with a model, and calibrating for them."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis.decoders._mlp import MLP
from flickerlab.analysis.rules._selector import Watch
from flickerlab.analysis.statistics._significance import BLOCKS, PEOPLE, TRIALS, Significance
from flickerlab.analysis.statistics._validation import CrossValidation
from flickerlab.app.core._model import Model
from flickerlab.app.offline._calibration import (
    Calibration,
    blank_model,
    concluded,
)
from flickerlab.app.offline._replay import run_through
from flickerlab.app.offline._task import Request, Task
from flickerlab.app.offline._training_data import flag_training_trials
from flickerlab.app.offline._trials import NOT_DECODED, Trial, recorded_trials
from flickerlab.app.paradigms.mental_tasks._decoding import class_order, task_decoding
from flickerlab.app.paradigms.mental_tasks._epochs import (
    FEWEST_TRIALS,
    Epochs,
    TooFewBlocks,
    person_of,
)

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
    by_window: bool  # whether it decides on each 500 ms
    permutation_p: float | None = None

    @property
    def window_accuracy(self) -> float | None:
        """Of single 500 ms windows, as the paper counts. Only the networks decide on those."""
        return float(self.validation.window_hits.mean()) if self.by_window else None


@dataclass
class TaskAnalysis:
    classes: list[str]
    method: str
    trials: list[Trial]
    window: float
    rows: list[Row] = field(default_factory=list)  # the chosen decoder on all classes comes first
    people: dict[str, float] = field(default_factory=dict)  # accuracy, when each was left out
    notes: list[str] = field(default_factory=list)
    significance: Significance | None = None  # from repeating the validation
    unscored: str | None = None  # a headline, where `method` says why nothing was decoded


def _validate(epochs: Epochs, name: str, hidden: Sequence[int] | None, classes: list[str]) -> Row:
    decoder = epochs.new_decoder(name, hidden)
    features, wanted = epochs.features(decoder), [epochs.classes.index(c) for c in classes]
    chosen = np.isin(epochs.codes, wanted)
    codes = np.searchsorted(wanted, epochs.codes[chosen])
    title = f"{name} ({', '.join(map(str, decoder.hidden))})" if isinstance(decoder, MLP) else name
    validation = CrossValidation(decoder, features[chosen], codes, epochs.folds()[chosen])
    return Row(title, classes, validation, by_window=isinstance(decoder, MLP))


def cross_validate(tasks: Sequence[Task], request: Request) -> TaskAnalysis:
    epochs = Epochs(tasks, request)
    classes = epochs.classes
    pairs = [list(pair) for pair in itertools.combinations(classes, 2)] if len(classes) > 2 else []
    rows = [_validate(epochs, epochs.name, epochs.hidden, subset) for subset in (classes, *pairs)]
    first = rows[0].validation
    test = first.permutation_test(request.permutations, epochs.units())
    rows[0] = replace(rows[0], permutation_p=test.p_value)
    for name, hidden in _COMPARED if request.study else ():
        same = name == epochs.name and hidden in (None, tuple(epochs.hidden or (50, 30)))
        subsets = [] if same else [classes, *(pairs if name == "mlp" else [])]
        if name != "committee" or pairs:  # for two classes it is the plain network
            rows += [_validate(epochs, name, hidden, subset) for subset in subsets]
    people = sorted(set(epochs.people))
    by_person = len(people) > 1
    count = len(first.fold_accuracies)
    unit = BLOCKS if epochs.blocked else TRIALS
    how = f"{count}-fold validation by {'block' if epochs.blocked else 'trial'}"
    if by_person:
        how, unit = f"leaving out each of {count} people", PEOPLE if epochs.blocked else TRIALS
    method = f"{rows[0].decoder} on {epochs.window:g} s from {epochs.offset:g} s, {how}"
    analysis = TaskAnalysis(classes, method, epochs.decided(first), epochs.window, rows)
    analysis.significance = replace(test, unit=unit, blocked=epochs.blocked)
    if by_person:
        analysis.people = dict(zip(people, first.fold_accuracies.tolist(), strict=True))
    elif len(tasks) > 1 and people == [""]:
        analysis.notes.append("The recordings are pooled as one person's.")
    return analysis


def analyze_tasks(tasks: Sequence[Task], request: Request) -> TaskAnalysis:
    if request.model:
        return apply_model(tasks, request, request.model)
    try:
        return cross_validate(tasks, request)
    except TooFewBlocks as too_few:
        return _unscored(tasks, "Too few blocks to tell", str(too_few))


def analyze_run(task: Task, request: Request) -> TaskAnalysis:
    """The decisions made live, or without a model a validation of what was recorded."""
    session = task.recording.session
    if session and session.model:
        trials = recorded_trials(task.recording)
        flag_training_trials(task, trials, session.model)
        return TaskAnalysis(task.classes, f"{session.model.decoder}, live with a model", trials, 0)
    try:
        return cross_validate([task], request)
    except FlickerlabError as error:
        return _unscored([task], "Recorded, but not scored", str(error))


def _unscored(tasks: Sequence[Task], headline: str, reason: str) -> TaskAnalysis:
    trials = [
        replace(trial, selected=None, flags=sorted({*trial.flags, NOT_DECODED}))
        for task in tasks
        for trial in task.cued
    ]
    return TaskAnalysis(tasks[0].classes, reason, trials, 0, unscored=headline)


def apply_model(tasks: Sequence[Task], request: Request, model: Model) -> TaskAnalysis:
    class_order(model, tasks[0].classes)
    if request.decoder not in (None, model.decoder):
        raise FlickerlabError(f"The model is for the {model.decoder} decoder. Leave out --decoder.")
    offset = model.offset if request.offset is None else request.offset
    epochs = Epochs(tasks, replace(request, offset=offset))
    window, trials = epochs.window, []
    for task in epochs.tasks:
        decoding = task_decoding(
            model,
            task.classes,
            offset=offset,
            longest=window,
            interval=window,
            decoder_file=request.decoder_file,
        )
        cued = [trial.undecided(offset + window) for trial in task.cued]
        watches = [
            Watch(index, decoding.new_rule(1), task.onset_of(trial), window, offset)
            for index, trial in enumerate(cued)
        ]
        for update in run_through(task.recording, task.channels, decoding.selector, watches):
            if update.selected is not None:
                cued[update.trial].selected = task.classes[update.selected]
        for trial in cued:
            trial.group = person_of(task) if epochs.whole_files else ""
            if trial.selected is None:
                trial.flags.append(NOT_DECODED)
        flag_training_trials(task, cued, model)
        trials += cued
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
    decoder = epochs.new_decoder(epochs.name, epochs.hidden)
    indices = np.arange(len(epochs.classes))
    decoder.fit_features(epochs.features(decoder), epochs.codes, len(model.channels), indices)
    model = model.with_state(decoder.get_state())
    model.offset = epochs.offset
    tested = {epochs.window: epochs.decided(validation)}
    return replace(concluded(model, tasks, tested, follows_drift=True), by_window={})
