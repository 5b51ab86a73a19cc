"""Keeping a model's training trials out of its scores, and a recording from counting twice."""

from collections.abc import Iterable, Sequence

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis.signal._fingerprint import find_prints, take_prints, whitening_weights
from flickerlab.analysis.signal._quality import GOOD, dead_channels
from flickerlab.app.core._model import Model, TrainingData
from flickerlab.app.offline._task import Task
from flickerlab.app.offline._trials import TRAINING, Trial


def describe_training_data(task: Task) -> TrainingData:
    recording = task.recording
    verdicts = dead_channels(np.nan_to_num(recording.samples[:, task.channels].T))
    channel = verdicts.index(GOOD) if GOOD in verdicts else 0
    values = recording.samples[:, task.channels[channel]]
    weights = whitening_weights(values)
    starts = [recording.index_at(task.onset_of(trial)) for trial in task.trials]
    return TrainingData(
        digest=recording.digest,
        channel=channel,
        weights=weights.tolist(),
        prints=take_prints(values, weights, starts, recording.sfreq),
        seconds=[trial.seconds for trial in task.trials],
    )


def flag_training_trials(task: Task, trials: Sequence[Trial], model: Model) -> None:
    """Flag the trials that share samples with one that the model was trained on."""
    recording = task.recording
    if not model.training and recording.path.name in model.recordings:
        recording.warnings.append(
            "The model does not list its training samples, but names a file like this one."
        )
        spans = [(-np.inf, np.inf)]
    else:
        spans = [span for data in model.training for span in _spans_of(data, task)]
    slack = 2 / recording.sfreq
    for trial in trials:
        end = trial.onset + trial.seconds
        if any(start < end - slack and trial.onset + slack < stop for start, stop in spans):
            trial.flags = [*trial.flags, TRAINING]


def _spans_of(data: TrainingData, task: Task) -> list[tuple[float, float]]:
    """Where the training trials lie in this recording, in seconds from its first sample."""
    recording = task.recording
    if data.digest == recording.digest:
        return [(-np.inf, np.inf)]
    if recording.session and recording.session.simulated:
        return []  # two simulated runs with one seed share their background, by design
    values = recording.samples[:, task.channels[data.channel]]
    found = find_prints(values, np.array(data.weights), data.prints, recording.sfreq)
    onsets = [
        None if index is None else recording.times[index] - recording.start for index in found
    ]
    return [
        (onset, onset + seconds)
        for onset, seconds in zip(onsets, data.seconds, strict=True)
        if onset is not None
    ]


def refuse_copies(digests: Iterable[tuple[str, str]]) -> None:
    """From (file name, digest) pairs."""
    names: dict[str, str] = {}
    for name, digest in digests:
        if digest in names:
            raise FlickerlabError(
                f"{names[digest]} and {name} hold the same samples, which would count twice. "
                "Leave one out."
            )
        names[digest] = name
