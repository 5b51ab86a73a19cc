"""Models of mental tasks: of one person, of a pool of people, or of what a run has learned."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis.decoders._following import LearningFollower
from flickerlab.analysis.signal._sites import site_of
from flickerlab.analysis.statistics._validation import learning_test
from flickerlab.app.core._model import Model, is_same_electrode
from flickerlab.app.files._recording import Recording
from flickerlab.app.offline._calibration import (
    Calibration,
    blank_model,
    carried_on,
    concluded,
    doubt_of,
)
from flickerlab.app.offline._options import Options
from flickerlab.app.offline._task import Task, task_of
from flickerlab.app.paradigms.mental_tasks._analysis import relearned, validate
from flickerlab.app.paradigms.mental_tasks._decoding import KIND, starting_model
from flickerlab.app.paradigms.mental_tasks._epochs import (
    FEWEST_TRIALS,
    Epochs,
    code_of,
    name_after_files,
)


def calibrate_tasks(tasks: Sequence[Task], options: Options) -> Calibration:
    if options.pooled:
        return _calibrate_pool(tasks, options)
    epochs = Epochs(tasks, options)
    if epochs.whole_files:
        raise FlickerlabError(
            "Each class is a file of its own, so a model would learn the files and not the tasks. "
            "Calibrate on a recording in which the tasks alternate."
        )
    if len(people := sorted({task.person for task in tasks} - {""})) > 1:
        raise FlickerlabError(
            f"These recordings are of {' and '.join(people)}. A model is for one participant. "
            "To make one for a new participant from them all, add --pooled."
        )
    return _fitted(blank_model(tasks, KIND, epochs.name, at_least=FEWEST_TRIALS), epochs)


def _fitted(model: Model, epochs: Epochs) -> Calibration:
    validation = validate(epochs, epochs.name, epochs.hidden, epochs.classes).validation
    decoder = epochs.new_decoder(epochs.name, epochs.hidden)
    indices = np.arange(len(epochs.classes))
    decoder.fit_features(epochs.features(decoder), epochs.codes, len(model.channels), indices)
    centre = epochs.centre(decoder)
    model = model.with_state(decoder.get_state() | (centre.as_state() if centre else {}))
    model.offset = epochs.offset
    tested = {epochs.window: epochs.decided(validation)}
    return replace(concluded(model, epochs.tasks, tested, follows_drift=True), by_window={})


def _calibrate_pool(tasks: Sequence[Task], options: Options) -> Calibration:
    advice = []
    if unnamed := [task for task in tasks if not task.person]:
        name_after_files(unnamed)
        advice.append(
            f"{len(unnamed)} files do not say whose they are, so each is taken as another "
            "person's. If two are of one person, the figures are too high: begin the names with "
            "sub-01_ and so on."
        )
    if len({task.person for task in tasks}) < 2:
        raise FlickerlabError(
            f"These recordings are all of {code_of(tasks[0])}, and --pooled needs two or more "
            "people. Add other people's, or leave it out."
        )
    tasks = [_on_electrodes_of(tasks[0], task) for task in tasks]
    if not any(map(site_of, tasks[0].names)):
        advice.append("The channels' names are no scalp sites. Keep each electrode on its input.")
    epochs = Epochs(tasks, options)
    model = blank_model(epochs.tasks, KIND, epochs.name, at_least=FEWEST_TRIALS, pooled=True)
    codes = {str(task.recording.path): code_of(task) for task in tasks}
    model.pool = sorted(set(codes.values()))
    calibration = _fitted(model, epochs)
    hits: dict[str, list[bool]] = {code: [] for code in model.pool}
    for trial in calibration.trials:
        hits[codes[trial.recording]].append(trial.selected == trial.label)
    people = {code: float(np.mean(own)) for code, own in hits.items()}
    each = ", ".join(f"{code} {right:.0%}" for code, right in people.items())
    advice.insert(0, f"Each of {len(people)} people, with a model from the others: {each}.")
    return replace(calibration, advice=advice, extra={"pool": model.pool, "people": people})


def _on_electrodes_of(first: Task, task: Task) -> Task:
    """In the order and the spelling of `first`. Refuses other electrodes."""
    recording, own = task.recording, dict(zip(task.channels, task.names, strict=True))
    channels, order, missing = list(recording.channels), [], []
    for name in first.names:
        index = next((i for i in own if is_same_electrode(own[i], name)), None)
        if index is None:
            missing.append(name)
        else:
            del own[index]
            channels[index] = replace(channels[index], name=name)
            order.append(index)
    if missing or own:
        raise FlickerlabError(
            f"{first.recording.path.name} and {recording.path.name} have different electrodes: "
            f"{', '.join([*missing, *own.values()])} cannot be decoded in both. Name those that "
            "all have with --channels, or leave a recording out."
        )
    recording.channels = channels
    return replace(task, channels=order)


def resumed_model(recording: Recording) -> Model | None:
    """The model that the run started from, with what it has learned since."""
    assert recording.session
    if recording.session.protocol.learns_from_cues and recording.markers("result"):
        follower = relearned(recording)
        if follower.lessons:
            return _carried_on(recording, follower)
    return recording.session.model


def learned_model(
    recording: Recording, accuracy: float | None, later: Iterable[Recording] = ()
) -> Model:
    follower = relearned(recording)
    if not follower.lessons:
        raise FlickerlabError("Too few trials were whole, so nothing was learned.")
    model = _carried_on(recording, follower)
    model.expected_accuracy = accuracy
    test = learning_test([follower.lessons], np.zeros(len(follower.lessons)), interleaved=True)
    model.doubt = doubt_of([task_of(recording, Options())], test, faultless=accuracy == 1)
    return model


def _carried_on(recording: Recording, follower: LearningFollower) -> Model:
    assert recording.session
    start = starting_model(recording.session)
    now = blank_model([task_of(recording, Options())], KIND, start.decoder, at_least=0)
    return carried_on(start, now).with_state(follower.get_state())
