"""What every model shares, whether it is calibrated or was learned during a run."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from scipy.stats import poisson

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis.rules._selector import Decoding
from flickerlab.analysis.signal._quality import GOOD
from flickerlab.analysis.statistics._metrics import commonest_share, has_unequal_classes, itr
from flickerlab.analysis.statistics._significance import (
    LEVEL,
    Conditions,
    Significance,
    accuracy_after_choice,
)
from flickerlab.app.core._model import Model, lag_difference
from flickerlab.app.files._recording import Recording
from flickerlab.app.offline._facts import channel_health
from flickerlab.app.offline._options import Options
from flickerlab.app.offline._replay import replay_trials
from flickerlab.app.offline._scores import Scores, confusion_of, score, significance_of
from flickerlab.app.offline._task import Task, refuse_mistaken, task_of
from flickerlab.app.offline._training_data import describe_training_data, refuse_copies
from flickerlab.app.offline._trials import Trial, recorded_selections, recorded_trials
from flickerlab.protocols._base import BaseProtocol

FOLDS = 4
_BETWEEN_TRIALS = 1.5  # s allowed for when weighing speed against accuracy
_WEAK_ACCURACY = 0.7

_WINDOW = 2.0  # s, for a forced choice; no window was tested
_ENOUGH_SELECTIONS = 200  # replaying a whole day would keep a carer waiting
_OWN_ORDER = Conditions(interleaved=True)  # as the run's report has it


@dataclass
class Calibration:
    model: Model
    trials: list[Trial]  # decided by cross-validation
    significance: Significance
    by_window: dict[float, float] = field(default_factory=dict)  # accuracy
    weak_channels: dict[str, str] = field(default_factory=dict)  # name: why
    advice: list[str] = field(default_factory=list)
    extra: dict[str, Any] = field(default_factory=dict)  # for the JSON

    @property
    def by_class(self) -> dict[str, float]:
        return {
            name: float(np.mean([t.selected == name for t in self.trials if t.label == name]))
            for name in self.model.classes
            if any(trial.label == name for trial in self.trials)
        }

    @property
    def chance(self) -> float:
        confusion = confusion_of(self.trials, self.model.classes)
        return commonest_share(confusion) if has_unequal_classes(confusion) else 1 / len(confusion)

    @property
    def weak_classes(self) -> list[str]:
        return [name for name, right in self.by_class.items() if right < _WEAK_ACCURACY]


def blank_model(
    tasks: Sequence[Task], kind: str, decoder: str, *, at_least: int = 2, pooled: bool = False
) -> Model:
    """A model that has learned nothing yet. Refuses recordings that cannot make one together."""
    first = tasks[0]
    if len(first.classes) < 2:
        raise FlickerlabError(
            f"{first.recording.path.name} has one class, so there is no model to make."
        )
    people = sorted({task.recording.participant for task in tasks} - {""})
    if len(people) > 1 and not pooled:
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
        kind=kind,
        decoder=decoder,
        participant=people[0] if people and not pooled else None,
        created=datetime.now().astimezone().isoformat(timespec="seconds"),
        recordings=[task.recording.path.name for task in tasks],
        simulated=any(task.recording.simulated for task in tasks),
        sfreq=first.recording.sfreq,
        channels=first.names,
        classes=first.classes,
        frequencies=first.frequencies,
        window=0,
        expected_accuracy=0,
        arrays={},
        training=[describe_training_data(task) for task in tasks],
        display_lag=first.display_lag,
    )


def check_alike(tasks: Sequence[Task]) -> None:
    def traits(task: Task) -> dict[str, Any]:
        return {
            "classes": task.classes,
            "channels": task.names,
            "sampling rates": task.recording.sfreq,
            "frequencies": [round(frequency, 1) for frequency in task.frequencies],
        }

    refuse_copies((task.recording.path.name, task.recording.digest) for task in tasks)
    files = [(task.recording.path.name, task.recording.event_counts) for task in tasks]
    refuse_mistaken(tasks[0].named, files)
    for task in tasks[1:]:
        for trait, value in traits(task).items():
            if value != traits(tasks[0])[trait]:
                raise FlickerlabError(
                    f"{tasks[0].recording.path.name} and {task.recording.path.name} have different "
                    f"{trait}: {traits(tasks[0])[trait]} and {value}. Use recordings of one set-up."
                )


def marker_shifts(tasks: Sequence[Task]) -> list[float]:
    """How much earlier each one's markers fall than the first's, which the model goes by."""
    return [lag_difference(tasks[0].display_lag or 0, task.display_lag or 0) for task in tasks]


def usual_length(tasks: Sequence[Task]) -> float:
    """Of their cued trials."""
    return float(np.median([trial.seconds for task in tasks for trial in task.cued] or [0]))


def windows_within(
    room: float, asked: float | None, usual: Sequence[float], protocol: str
) -> list[float]:
    """Those to cross-validate. `protocol` is one whose trials would be long enough."""
    if windows := [window for window in ([asked] if asked else usual) if window <= room]:
        return windows
    raise FlickerlabError(
        f"The trials leave {room:.1f} s after the offset, too little for the window. "
        f"Lower --offset or --window, or record with {protocol}."
    )


def concluded(
    model: Model,
    tasks: Sequence[Task],
    tested: Mapping[float, list[Trial]],
    *,
    follows_drift: bool = False,
) -> Calibration:
    """Give `model` the best of the cross-validated windows, and say what to expect of it.

    The best window is the one that would transfer the most information a minute.
    """
    windows = sorted(tested)
    hits = np.array([[trial.selected == trial.label for trial in tested[w]] for w in windows])
    rates = np.array(
        [
            [
                itr(len(model.classes), right, max(model.offset, 0) + window + _BETWEEN_TRIALS)
                for right in np.linspace(0, 1, hits.shape[1] + 1)
            ]
            for window in windows
        ]
    )
    best = max(range(len(windows)), key=lambda index: (rates[index, hits[index].sum()], index))
    model.window = windows[best]
    model.expected_accuracy = min(accuracy_after_choice(hits, rates), float(hits[best].mean()))
    conditions = Conditions(tasks[0].own, follows_drift, cross_validated=True)
    test = significance_of([tested[window] for window in windows], model.classes, conditions)
    model.doubt = doubt_of(tasks, test, faultless=bool(hits[best].all()))
    by_window = dict(zip(windows, hits.mean(axis=1).tolist(), strict=True))
    return Calibration(model, tested[model.window], test, by_window, faulty_channels(tasks))


def doubt_of(tasks: Sequence[Task], test: Significance, *, faultless: bool) -> str | None:
    if all(task.recording.ended not in (None, "finished", "unfinished") for task in tasks):
        return "its calibration was cut short"
    if test.passed or faultless:
        return None
    if test.suggestive:
        return f"its calibration was inconclusive (p = {test.p_value:.2g})"
    if test.could_pass:
        return f"its calibration was no better than chance (p = {test.p_value:.2g})"
    return f"its calibration had too few {test.unit} to tell it from chance"


def faulty_channels(tasks: Sequence[Task]) -> dict[str, str]:
    return {
        name: verdict
        for task in tasks
        for name, (verdict, _) in channel_health(task.recording, task.channels).items()
        if verdict != GOOD
    }


def learned_model(
    recording: Recording,
    decoding: Decoding,
    decoder: str,
    accuracy: float | None,
    later: Iterable[Recording] = (),
) -> Model:
    """A replay learns what the run did. A model that the run started from is carried on.

    An endless run goes on in `later` recordings. They are replayed in turn, since a decoder that
    lacked the earlier ones would not be done when their trials end.
    """
    session = recording.session
    assert session and decoding.learned
    model, replayed, selections, seconds = session.model, 0, 0, 0.0
    for part in itertools.chain([recording], later):
        made = len(recorded_selections(part))
        selections, seconds = selections + made, seconds + _seconds_of_flicker(part)
        if made:
            task = task_of(part, Options())
            replayed += len(replay_trials(part, task.channels, decoding))
            now = blank_model([task], session.protocol.kind, decoder, at_least=0)
            now.window = _WINDOW
            model = carried_on(model, now) if model else now
        if selections >= _ENOUGH_SELECTIONS:
            break
    if not (model and replayed):
        raise FlickerlabError("Nothing was selected, so nothing was learned.")
    model.expected_accuracy = accuracy
    model.doubt = _doubt(recording, session.protocol, selections, seconds)
    return model.with_state(decoding.learned())


def carried_on(earlier: Model, now: Model) -> Model:
    """The `earlier` model, as also made from the recordings of `now`."""
    changes = {
        "created": now.created,
        "participant": now.participant,
        "simulated": now.simulated or earlier.simulated,
        "recordings": earlier.recordings + now.recordings,
        "training": earlier.training + now.training,
    }
    return earlier.model_copy(update=changes)


def _doubt(recording: Recording, protocol: BaseProtocol, count: int, seconds: float) -> str | None:
    """A decoder learns from its own selections, so without a response it has learned noise.

    The run made `count` selections in these `seconds` of flicker.
    """
    trials = recorded_trials(recording)
    if not any(trial.label in protocol.classes for trial in trials):
        rate = protocol.rule.false_per_minute if protocol.rule else None
        return _doubt_without_cues(count, seconds, rate)
    return _doubt_with_cues(score(trials, protocol.classes, conditions=_OWN_ORDER))


def _doubt_with_cues(scores: Scores | None) -> str | None:
    if scores is None:
        return "no cued trial of its run was decoded"
    test = scores.significance
    faultless = scores.right == scores.total - scores.undecoded and not scores.rest_selections
    if test.passed or faultless:
        return None
    if test.could_pass:
        return f"its run showed no clear response (p = {test.p_value:.2g})"
    return "its run had too few trials to tell it from chance"


def _doubt_without_cues(count: int, seconds: float, false_per_minute: float | None) -> str | None:
    """Uncued runs are self-paced, whatever the confidence, so selections at rest are Poisson."""
    if false_per_minute is None:
        return "its run had no cues to check it against"
    at_rest = false_per_minute * seconds / 60
    p_value = float(poisson.sf(count - 1, at_rest))
    if p_value <= LEVEL:
        return None
    return f"its run selected no more often than a resting person might (p = {p_value:.2g})"


def _seconds_of_flicker(recording: Recording) -> float:
    """Only then can anything be selected."""
    offsets = {marker.fields["trial"]: marker.time for marker in recording.markers("offset")}
    end = float(recording.times[-1])
    return sum(
        offsets.get(onset.fields["trial"], end) - onset.time for onset in recording.markers("onset")
    )
