"""Which stretches of a recording were tagged, in which condition, and at which rates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.files._recording import GAP, PADDING, Event, Recording
from flickerlab.app.files.events._meaning import END
from flickerlab.app.files.events._sources import listed
from flickerlab.app.offline._job import FRAME_SLACK
from flickerlab.app.offline._options import Options
from flickerlab.app.offline._task import (
    MISSED_CYCLES,
    SHORTEST_TRAIN,
    Task,
    channels_of,
    rejoined,
    task_by_events,
    task_of,
)
from flickerlab.app.offline._trials import NOT_DECODED, Trial, flag_gaps, joined_condition, trial_at
from flickerlab.protocols._tagging import ALL
from flickerlab.stimuli._flicker import Flicker

_SAME_RATE = 2e-4  # as a share, where one was copied with four digits
_FEWEST_FRAMES = 120
_USUAL_ODDBALL = 1.2  # Hz; it may have pulses even where its tag is not asked for
_PULSE_CYCLES = 1.5  # of the slowest tag, within which an event that marks pictures usually recurs


@dataclass(frozen=True)
class Tagged:
    trial: Trial
    tags: Sequence[float]  # in Hz, as they were meant
    span: tuple[float, float]  # in s from the onset
    pace: float  # the rates that were shown, over those that were meant
    pace_is_known: bool

    @property
    def seconds(self) -> float:
        return self.span[1] - self.span[0]


def tagged_task(recording: Recording, options: Options) -> tuple[Task, list[Tagged]]:
    """The task's trials each have a condition."""
    is_own = recording.session and not (options.classes or options.events)
    options = replace(options, targets={})
    task = task_of(recording, options) if is_own else _by_events(recording, options)
    marked = marked_tags(recording) if task.own else {}
    given = [_as_meant(recording, float(Fraction(tag))) for tag in options.tags]
    trials = [trial for trial in task.trials if trial.onset in marked or not marked]
    offset, tagged = options.offset or 0.0, []
    for trial in trials:
        if trial.condition == recording.condition and trial.label != ALL:
            trial.condition = joined_condition(recording, trial.label)
        trial.condition = trial.condition or ALL
        trial.flags = [flag for flag in trial.flags if flag != NOT_DECODED]
        span = offset, min(trial.seconds, offset + (options.window or np.inf))
        pace = _pace(recording, trial, options.refresh_rate)
        tags = given or marked.get(trial.onset, [])
        tagged.append(Tagged(trial, tags, span, pace or 1.0, pace is not None))
    if not all(one.tags for one in tagged):
        raise FlickerlabError(f"{recording.path.name} has no tags. Add, say, --tags 6,1.2.")
    return replace(task, trials=trials), [one for one in tagged if one.trial.counts]


def marked_tags(recording: Recording) -> dict[float, list[float]]:
    """By each trial's onset, in s from the first sample."""
    onsets = (onset for onset in recording.markers("onset") if "tags" in onset.fields)
    return {onset.time - recording.start: onset.fields["tags"] for onset in onsets}


def _by_events(recording: Recording, options: Options) -> Task:
    names = [*rejoined(options.classes, recording), *rejoined(options.rest, recording)]
    if not options.classes:
        named = dict.fromkeys(event.name for event in recording.events)
        names = [name for name in named if not _is_no_condition(name)]
    if not names:
        whole = [trial_at(recording, recording.start, ALL, options.seconds or recording.seconds)]
        flag_gaps(recording, whole)
        channels = channels_of(recording, options.channels, None)
        return Task(recording, [ALL], [], whole, channels, own=False, timed=True)
    if options.tags and not recording.epoch_starts:
        slowest = min(_USUAL_ODDBALL, *(float(Fraction(tag)) for tag in options.tags))
        names = _join_pulses(recording, names, 1 / slowest)
    task = task_by_events(recording, replace(options, rest=(), window=None), names, None)
    task = replace(task, trials=_without_overlaps(recording, task.trials))
    if not task.timed:
        _end_alike(task.trials)
        usual = np.median([trial.seconds for trial in task.trials])
        recording.warnings.append(
            f"The file does not say how long a trial lasted, so each runs to the next event, "
            f"usually for {usual:.3g} s. If the flicker ended sooner, the amplitudes are too "
            "low: give its length with --seconds."
        )
    return task


def _join_pulses(recording: Recording, names: list[str], cycle: float) -> list[str]:
    """Many labs mark each picture. A train of such pulses is one trial.

    An event just before the train names it. Returns the names that still open trials.
    """
    events = [event for event in recording.events if event.name in names]
    pulsed = {name for name in names if _are_pulses([e for e in events if e.name == name], cycle)}
    if not pulsed:
        return names
    trains: list[list[Event]] = []
    for event in events:
        is_close = bool(trains) and event.time - trains[-1][-1].time <= MISSED_CYCLES * cycle
        if event.name in pulsed and is_close:
            trains[-1].append(event)
        else:
            trains.append([event])
    kept = [event for event in recording.events if event.name not in names]
    for train in trains:
        first, times = train[0], [event.time for event in train]
        if len(train) >= SHORTEST_TRAIN and np.isinf(first.lasts):
            kept.append(replace(first, lasts=np.ptp(times) + np.median(np.diff(times))))
        elif first.name not in pulsed:
            kept.append(first)
    recording.events = sorted(kept, key=lambda event: event.time)
    recording.warnings.append(
        f"A train of the events {listed(sorted(pulsed))} is taken as one sequence."
    )
    return [name for name in names if name not in pulsed or name in recording.event_counts]


def _are_pulses(events: Sequence[Event], cycle: float) -> bool:
    times = [event.time for event in events if np.isinf(event.lasts)]
    return len(times) >= SHORTEST_TRAIN and bool(np.median(np.diff(times)) < _PULSE_CYCLES * cycle)


def _without_overlaps(recording: Recording, trials: Sequence[Trial]) -> list[Trial]:
    """The test takes a condition's trials to be independent, so no EEG may count twice.

    One event within a trial is the next trial. Several only mark the time.
    """
    kept, overlaps = [], 0
    for label in dict.fromkeys(trial.label for trial in trials):
        own = [trial for trial in trials if trial.label == label]
        while own:
            trial, *own = own
            within = [one for one in own if one.onset < trial.onset + trial.seconds - FRAME_SLACK]
            if len(within) == 1:
                trial.seconds = within[0].onset - trial.onset
            else:
                own = own[len(within) :]
            kept.append(trial)
            overlaps += len(within)
    if overlaps:
        recording.warnings.append(
            f"{overlaps} events fall within a trial of their own name. Its EEG counts only once."
        )
    return sorted(kept, key=lambda trial: trial.onset)


def _is_no_condition(name: str) -> bool:
    return name in (GAP, PADDING, END) or name.lower().startswith(("bad", "edge", "boundary"))


def _end_alike(trials: Sequence[Trial]) -> None:
    """A trial before a break, or the last, has more room than it lasted."""
    for label in {trial.label for trial in trials}:
        own = [trial for trial in trials if trial.label == label]
        usual = float(np.quantile([trial.seconds for trial in own], 0.5, method="higher"))
        for trial in own:
            trial.seconds = min(trial.seconds, usual)


def _as_meant(recording: Recording, tag: float) -> float:
    """A report gives a target's frequency as it was shown, and the user may have copied that."""
    session = recording.session
    pairs = zip(session.frequencies, session.protocol.frequencies, strict=False) if session else ()
    return next((meant for shown, meant in pairs if abs(tag / shown - 1) < _SAME_RATE), tag)


def _pace(recording: Recording, trial: Trial, stated_rate: float | None) -> float | None:
    """A flicker counts refreshes, so on a screen of 59.94 Hz it is slow. None if not known."""
    session, onset = recording.session, recording.start + trial.onset
    during = slice(*np.searchsorted(recording.frame_times, [onset, onset + trial.seconds]))
    times, refreshes = recording.frame_times[during], recording.frame_values[during, 0]
    rate = session.refresh_rate if session and not session.windowless else stated_rate
    if not rate:
        return None
    true_rate = 1 / np.polyfit(refreshes, times, 1)[0] if len(times) >= _FEWEST_FRAMES else rate
    return float(Flicker([1], rate).shown[0] * true_rate / rate)
