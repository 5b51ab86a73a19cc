"""What was asked of the participant in a recording: by its header, or by the events named."""

import difflib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array
from flickerlab.app.core._channels import EEG, pick
from flickerlab.app.core._model import Model
from flickerlab.app.files._reader import read_recording
from flickerlab.app.files._recording import Event, Recording
from flickerlab.app.files.events._meaning import END
from flickerlab.app.files.events._sources import (
    absence_note,
    event_name,
    events_text,
    no_such_event,
)
from flickerlab.app.offline._options import Options
from flickerlab.app.offline._trials import Trial, flag_gaps, recorded_trials, trial_at

_REPEATED_WITHIN = 0.02  # s
MISSED_CYCLES, SHORTEST_TRAIN = 3.5, 5
_USUAL_SHARE = 0.9  # of the median length
_LONGEST_CUE = 2.0  # s
_ROOM_AFTER_CUE = 2.5  # times its duration


def event_trials(
    recording: Recording, names: Sequence[str], rest: Sequence[str], seconds: float | None
) -> list[Trial]:
    """A trial per named event. Without `seconds`, it lasts as marked, or until the next."""
    _spell_as(recording, [*names, *rest])
    if not set(names) & set(recording.event_counts):
        raise no_such_event(recording, repr(names[0]))
    if both := set(names) & set(rest):
        raise FlickerlabError(
            f"The event {both.pop()!r} is given as a class and as rest. Choose one."
        )
    if rest and not set(rest) & set(recording.event_counts):
        recording.warnings.append(f"There is no rest event {rest[0]!r}.")
    wanted = {*names, *rest}
    events = usable_events(recording, [e for e in recording.events if e.name in wanted])
    end = recording.times[-1] + 1 / recording.sfreq
    if recording.epoch_starts:  # whatever the flags say, a trial ends with its epoch
        seconds = min(seconds or np.inf, *(event.lasts for event in events))
    room = _room_after(recording, np.array([event.time for event in events]), end)
    trials = [
        trial_at(
            recording,
            event.time,
            event.name,
            float(min(seconds, end - event.time) if seconds else min(free, event.lasts)),
            event.values.get("condition", event.fields.get("condition")),
        )
        for event, free in zip(events, room, strict=True)
    ]
    flag_gaps(recording, trials)
    return trials


def _room_after(recording: Recording, onsets: Array, end: float) -> Array:
    """Until the next onset. A pause ends a trial that has had the usual time."""
    room = np.diff([*onsets, end])
    if not (len(onsets) and recording.resumptions):
        return room
    last_samples = recording.times[np.subtract(recording.resumptions, 1)]
    pauses = np.append(last_samples + 1 / recording.sfreq, np.inf)
    unbroken = np.minimum(room, pauses[np.searchsorted(pauses, onsets)] - onsets)
    return np.where(unbroken >= _USUAL_SHARE * np.median(unbroken), unbroken, room)


def _spell_as(recording: Recording, names: Sequence[str]) -> None:
    """Rename the events that the user has written another way, as "S 1" for "Stimulus/S  1"."""
    typed = {event_name(recording, name): name for name in names}
    typed = {own: name for own, name in typed.items() if own not in names}
    if typed.keys() - {None}:
        recording.events = [replace(e, name=typed.get(e.name, e.name)) for e in recording.events]


def _join_cycles(recording: Recording, targets: Mapping[str, float]) -> None:
    """Some labs mark each cycle of the flicker. A train of such events is one trial."""
    trains: dict[str, list[list[Event]]] = {name: [] for name in targets}
    for event in (event for event in recording.events if event.name in targets):
        own = trains[event.name]
        if not own or event.time - own[-1][-1].time > MISSED_CYCLES / targets[event.name]:
            own.append([])
        own[-1].append(event)
    long = [train for own in trains.values() for train in own if len(train) >= SHORTEST_TRAIN]
    if not long:
        return
    joined = {id(event) for train in long for event in train}
    events = [event for event in recording.events if id(event) not in joined]
    for first, *_, last in long:
        events.append(replace(first, lasts=last.time - first.time + 1 / targets[first.name]))
    recording.events = sorted(events, key=lambda event: event.time)
    recording.warnings.append(
        f"{len(joined)} events mark the cycles of the flicker, and are taken as {len(long)} trials."
    )


def usable_events(recording: Recording, events: Sequence[Event]) -> list[Event]:
    """Those within the EEG, each once. What is left out gets a note."""
    if recording.clock_mismatch:
        raise FlickerlabError(f"{recording.path.name}: {recording.clock_mismatch}")
    if recording.epoch_starts:  # an epoch may begin after its event
        return list(events)
    end = recording.times[-1] + 1 / recording.sfreq
    inside = [event for event in events if recording.start - 1 <= event.time < end]
    if len(inside) < len(events):
        recording.warnings.append(f"{len(events) - len(inside)} events lie outside the EEG.")
    single, latest = [], dict[str, float]()
    for event in inside:
        if event.time - latest.get(event.name, -np.inf) > _REPEATED_WITHIN + 1e-9:
            single.append(event)
        latest[event.name] = event.time
    if len(single) < len(inside):
        recording.warnings.append(
            f"{len(inside) - len(single)} events repeat the one before within "
            f"{1000 * _REPEATED_WITHIN:g} ms, and are counted once."
        )
    return single


def refuse_mistaken(names: Sequence[str], files: Sequence[tuple[str, Mapping[str, int]]]) -> None:
    """Refuse a named event that no file has, if another is nearly called so.

    `files` are pairs of a name and the count of each event.
    """
    counts: Counter[str] = Counter()
    for _, own in files:
        counts.update(own)
    others = [name for name in counts if name not in names]
    for name in (name for name in names if not counts[name] and _is_near_miss(name, names, others)):
        who = f"{files[0][0]} has no" if len(files) == 1 else "None of the files has the"
        raise FlickerlabError(
            f"{who} event {name!r}. {events_text(dict(counts))} If that target was only shown, "
            "give the events' names with --meaning."
        )


def _is_near_miss(absent: str, names: Sequence[str], others: Sequence[str]) -> bool:
    """Whether it is misspelt, or the numbering is off by one."""
    if not all(name.isdecimal() for name in names):
        folded = [name.casefold() for name in others]
        return bool(difflib.get_close_matches(absent.casefold(), folded, cutoff=0.85))
    first, last = min(map(int, names)), max(map(int, names))
    beyond_the_other_end = {first: last + 1, last: first - 1}.get(int(absent))
    return str(beyond_the_other_end) in others


@dataclass(frozen=True)
class Task:
    """Undecided trials. One whose label is none of `classes` is a rest trial."""

    recording: Recording
    classes: list[str]
    frequencies: list[float]  # empty if nothing flickered
    trials: list[Trial]
    channels: list[int]
    own: bool  # whether the labels and trial lengths come from Flickerlab's markers
    timed: bool  # whether the trials' lengths are known, and not just the room until the next
    named: Sequence[str] = ()  # the events that the flags name as its classes

    @property
    def cued(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.label in self.classes]

    @property
    def room(self) -> float:
        """The usual seconds from one trial's onset to the next."""
        onsets = [trial.onset for trial in self.trials]
        return float(np.median(np.diff(onsets))) if len(onsets) > 1 else np.inf

    @property
    def person(self) -> str:
        """Empty if unknown. Where each class is a file, those named alike are one person's."""
        path = self.recording.path
        if named := class_in_name(self.recording, self.classes):
            return str(path.with_name(path.stem.removesuffix(named) or "_"))
        return self.recording.participant

    @property
    def is_continuous(self) -> bool:
        """Whether it is free selection, in which the flicker goes on and there are no trials."""
        onsets = self.recording.markers("onset") if self.own else []
        return any(onset.fields.get("continuous") for onset in onsets)

    @property
    def is_broken(self) -> bool:
        """Whether the decoded EEG has a gap or an invalid sample."""
        samples = self.recording.samples[:, self.channels]
        return bool(self.recording.gaps) or not np.isfinite(samples).all()

    @property
    def names(self) -> list[str]:
        return [self.recording.channels[index].name for index in self.channels]

    @property
    def scalp(self) -> list[int]:
        """The channels of a map: all sound EEG, and any other that is decoded."""
        return [
            index
            for index, channel in enumerate(self.recording.channels)
            if (channel.kind == EEG and not channel.bad) or index in self.channels
        ]

    @property
    def pause(self) -> float:
        """From one decision to the next onset, where that is known."""
        session = self.recording.session
        return session.protocol.timing.between_trials if session and self.own else 0.0

    @property
    def display_lag(self) -> float | None:
        """What the markers' times include, where that is known."""
        return self.recording.session.display_lag if self.recording.session else None

    def onset_of(self, trial: Trial) -> float:
        """On the recording's own clock."""
        return self.recording.start + trial.onset


def read_for(options: Options, path: Path) -> Recording:
    recording = read_recording(path, **options.hints)
    check_kind(recording, options.kind)
    return recording


def check_kind(recording: Recording, kind: str | None) -> None:
    """Refuse to pool it with recordings of another paradigm."""
    if kind is None:
        return
    if recording.session is None:
        raise unlabelled(recording)
    protocol = recording.session.protocol
    own_kind = protocol.kind
    if own_kind != kind:
        raise FlickerlabError(
            f"{recording.path.name} is of the paradigm {own_kind}, and the first recording "
            f"of {kind}, so they cannot be pooled. Name the files of one paradigm, or choose "
            f"them with --task, as in --task {protocol.name}."
        )


def task_of(recording: Recording, options: Options, region: str | None = None) -> Task:
    """`region` is where on the head to decode, if neither the flags nor the recording say."""
    session = recording.session
    options = replace(options, classes=rejoined(options.classes, recording))
    if len(options.classes) == 1 or len(set(options.classes)) < len(options.classes):
        remedy = "--classes takes two or more different events, such as T1,T2."
        if options.meaning.pairs:
            remedy = "--meaning names one class, and two are needed. Rest is one as `class rest`."
        raise FlickerlabError(remedy)
    classes = list(options.targets or options.classes)
    if label := class_in_name(recording, options.classes):
        whole = [trial_at(recording, recording.start, label, recording.seconds)]
        return _task(recording, options, region, classes, whole)
    if classes:
        _spell_as(recording, classes)
        _join_cycles(recording, options.targets)
        task = task_by_events(recording, options, classes, region)
        return replace(task, frequencies=list(options.targets.values()), named=classes)
    if session is None:
        raise unlabelled(recording)
    trials = [
        replace(trial, selected=None, seconds=min(trial.seconds, options.seconds or np.inf))
        for trial in recorded_trials(recording)
    ]
    task = _task(recording, options, region, session.protocol.classes, trials)
    return replace(task, frequencies=session.frequencies, own=True, timed=True)


def task_by_events(
    recording: Recording, options: Options, names: list[str], region: str | None
) -> Task:
    """With a trial for each event of these `names`, and for each rest event."""
    _refuse_slow(recording)
    trials = event_trials(recording, names, rejoined(options.rest, recording), options.seconds)
    absent = [name for name in names if name not in recording.event_counts]
    if absent and not options.meaning.pairs:
        recording.warnings.append(absence_note(absent))
    task = _task(recording, options, region, names, trials)
    marks = [event.lasts for event in recording.events if event.name in names]
    is_marked = np.isfinite(marks).all() and not marks_only_cues(task)
    # A window that is asked for may outlast the marks.
    return replace(task, timed=task.timed or bool(is_marked and options.window is None))


def marks_only_cues(task: Task) -> bool:
    """A short duration with much room after it is the cue's, and the trial goes on beyond it."""
    if task.timed or len(task.trials) < 2:
        return False
    marked = float(np.median([trial.seconds for trial in task.cued]))
    return marked < _LONGEST_CUE and task.room >= _ROOM_AFTER_CUE * marked


def _task(
    recording: Recording,
    options: Options,
    region: str | None,
    classes: list[str],
    trials: list[Trial],
) -> Task:
    channels = channels_of(recording, options.channels, region, options.model)
    if bad := [c.name for i, c in enumerate(recording.channels) if c.bad and i not in channels]:
        recording.warnings.append(f"Marked as bad, and not decoded: {', '.join(bad)}.")
    timed = bool(options.seconds or recording.epoch_starts or options.meaning.of(END))
    return Task(recording, classes, [], trials, channels, own=False, timed=timed)


def rejoined(parts: Sequence[str], recording: Recording) -> list[str]:
    """A list of events was split at its commas, but an event's own name may hold some."""
    known = {tuple(map(str.strip, name.split(","))): name for name in recording.event_counts}
    names, at = [], 0
    while at < len(parts):
        ends = (end for end in range(len(parts), at, -1) if tuple(parts[at:end]) in known)
        end = next(ends, at + 1)
        names.append(known.get(tuple(parts[at:end]), parts[at]))
        at = end
    return names


def _refuse_slow(recording: Recording) -> None:
    if recording.slowness:
        raise FlickerlabError(f"{recording.path.name}: {recording.slowness}")


def unlabelled(recording: Recording) -> FlickerlabError:
    return FlickerlabError(
        f"{recording.path.name} does not say what its events mean. Add --targets EVENT=HZ,..., "
        "--classes EVENT,..., --tags HZ,... or --meaning; `flickerlab info` suggests which. "
        f"{events_text(recording.event_counts)}"
    )


def channels_of(
    recording: Recording, wanted: Sequence[str], region: str | None, model: Model | None = None
) -> list[int]:
    """The model's channels, or the wanted ones, or those decoded live, or the region's."""
    _refuse_slow(recording)
    if model:
        return model.pick(recording.channels, recording.sfreq, wanted)
    if recording.session and not wanted:
        return recording.session.decoded
    return pick(recording.channels, wanted, region=region)


def class_in_name(recording: Recording, classes: Sequence[str]) -> str | None:
    """Where each class is a file of its own, the one that this file's name ends with."""
    if set(classes) & set(recording.event_counts):
        return None
    endings = [name for name in classes if recording.path.stem.endswith(name)]
    return max(endings, key=len, default=None)
