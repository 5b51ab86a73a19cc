"""Trials, and what a Flickerlab recording's markers say about them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from flickerlab.app.files._recording import Recording

DROPPED_FRAMES, GAP, NOT_DECODED = "dropped frames", "lost samples", "not decoded"
TRAINING, SHORT = "training data of the model", "decided on less EEG than the window"
SCREEN, ABORTED = "screen off its rate", "cut short"
LEFT_OUT = "left out for dropped frames, lost samples or a screen off its rate"
WITHIN = " / "  # between a run's condition and a trial's own
_AT_THE_LIMIT = 0.05  # s
_PUBLIC_FIELDS = (
    *("recording", "onset", "label", "selected", "time"),
    *("seconds", "dropped_frames", "flags"),
    *("participant", "session", "run", "block", "condition"),
)


@dataclass
class Trial:
    """`onset` is in seconds from the first sample; `time` runs from there to the decision."""

    recording: str
    onset: float
    label: str | None
    selected: str | None = None
    time: float = 0.0
    seconds: float = 0.0  # how long the stimulus or task lasted
    dropped_frames: int = 0
    flags: list[str] = field(default_factory=list)
    time_limit: float = np.inf  # how long it could have lasted
    ended_by_selection: bool = False  # the live decoder's selection cut the stimulus short
    censored: bool = False  # it ended before its rule decided, so `time` is only a lower bound
    options: tuple[str, ...] = ()  # the targets on offer, where that differs between trials
    prior: float | None = None  # of its label, where a prior had a say in when it ended
    participant: str = ""  # where it is known
    session: str = ""
    run: int | None = None
    block: int | None = None
    condition: str = ""
    group: str = ""  # within which its label may be shuffled; by default its recording

    @property
    def decodable(self) -> bool:
        """Whether the decoder had a chance. If not, the trial says nothing about a response."""
        return NOT_DECODED not in self.flags and (
            self.selected is not None or GAP not in self.flags
        )

    @property
    def counts(self) -> bool:
        """Whether it goes into the results."""
        return not {TRAINING, LEFT_OUT} & set(self.flags)

    def undecided(self, time: float) -> "Trial":
        """A copy for another decoder to decide within `time`."""
        flags = [flag for flag in self.flags if flag != NOT_DECODED]
        return replace(self, selected=None, time=time, flags=flags)

    def as_json(self) -> dict[str, Any]:
        fields = {name: getattr(self, name) for name in _PUBLIC_FIELDS}
        return {**fields, "onset": round(self.onset, 6), "time": round(self.time, 6)}


@dataclass(frozen=True)
class Selection:
    time: float  # s from the first sample
    target: str
    frequency: float | None = None
    command: str | None = None  # what it did, if it was made live

    def as_json(self) -> dict[str, Any]:
        return {"time": round(self.time, 6), "frequency": self.frequency, "target": self.target}


def selections_in(trials: Iterable[Trial], hertz: Mapping[str, float] = {}) -> list[Selection]:
    """`hertz` has the targets' frequencies."""
    return [
        Selection(trial.onset + trial.time, name, hertz.get(name))
        for trial in trials
        if (name := trial.selected) is not None
    ]


def trial_at(
    recording: Recording, time: float, label: str | None, seconds: float, condition: object = None
) -> Trial:
    """Every trial begins here. `time` is on the recording's own clock."""
    return Trial(
        str(recording.path),
        time - recording.start,
        label,
        seconds=seconds,
        participant=recording.participant,
        session=recording.visit,
        run=recording.run,
        condition=joined_condition(recording, condition),
    )


def joined_condition(recording: Recording, own: object) -> str:
    """The recording's, a trial's `own`, or both."""
    named = [recording.condition, "" if own is None else str(own)]
    return WITHIN.join(dict.fromkeys(filter(None, named)))


def recorded_trials(recording: Recording) -> list[Trial]:
    """The trials that reached a result, as the EEG decided them live. Free selection has none."""
    by_number = {
        event: {marker.fields["trial"]: marker for marker in recording.markers(event)}
        for event in ("onset", "offset", "result")
    }
    session, trials = recording.session, []
    expects_decisions = session is not None and session.decodes
    for number, onset in by_number["onset"].items():
        offset, result = by_number["offset"].get(number), by_number["result"].get(number)
        if offset is None or result is None or onset.fields.get("continuous"):
            continue
        seconds, dropped = offset.time - onset.time, offset.fields["dropped_frames"]
        label, condition = onset.fields["label"], onset.fields.get("condition")
        trial = trial_at(recording, onset.time, label, seconds, condition)
        trial.block = onset.fields.get("block")
        trial.selected = result.fields.get("by_eeg", result.fields["selected"])
        trial.time = result.fields.get("decided", offset.time) - onset.time
        trial.dropped_frames, trial.flags = dropped, [DROPPED_FRAMES] if dropped else []
        if session and session.protocol.stops_on_selection:
            trial.time_limit = onset.fields["seconds"]
            is_early = max(trial.time, seconds) < trial.time_limit - _AT_THE_LIMIT
            trial.ended_by_selection = trial.selected is not None and is_early
        if session and "prior" in onset.fields and trial.label:
            trial.prior = onset.fields["prior"][session.protocol.classes.index(trial.label)]
        if "decided" not in result.fields and expects_decisions:
            trial.flags.append(NOT_DECODED)
        if SCREEN in onset.fields.get("flags", ()):  # of an export, which has no frames
            trial.flags.append(SCREEN)
        trials.append(trial)
    for start, stop, _ in recording.screen_faults:
        for trial in trials:
            during = start < recording.start + trial.onset + trial.seconds
            if during and recording.start + trial.onset < stop and SCREEN not in trial.flags:
                trial.flags.append(SCREEN)
    flag_gaps(recording, trials)
    return trials


def flags_by_number(recording: Recording) -> dict[int, list[str]]:
    """Each trial's flags, and for one that was cut short that it was."""
    by_onset = {trial.onset: trial.flags for trial in recorded_trials(recording)}
    aborted = {marker.fields["trial"]: [ABORTED] for marker in recording.markers("abort")}
    onsets = {m.fields["trial"]: m.time - recording.start for m in recording.markers("onset")}
    return {number: by_onset.get(time, []) for number, time in onsets.items()} | aborted


def flag_gaps(recording: Recording, trials: list[Trial]) -> None:
    """Flag the trials during which samples were lost, and then those that are to be left out."""
    # A trial may end with the last sample before a hole, or begin with the first after it.
    inward = np.array([1.5, -0.5]) / recording.sfreq
    starts, ends = (recording.holes + inward - recording.start).T
    for trial in trials:
        first = np.searchsorted(ends, trial.onset)
        if first < len(ends) and starts[first] < trial.onset + trial.seconds:
            trial.flags.append(GAP)
        if recording.drops_flagged and {DROPPED_FRAMES, GAP, SCREEN} & set(trial.flags):
            trial.flags.append(LEFT_OUT)


def recorded_selections(recording: Recording) -> list[Selection]:
    """Those that were made live."""
    assert recording.session
    hertz = dict(
        zip(recording.session.protocol.classes, recording.session.frequencies, strict=False)
    )
    return [
        Selection(result["decided"] - recording.start, name, hertz.get(name), result.get("command"))
        for result in (marker.fields for marker in recording.markers("result"))
        if (name := result["selected"]) is not None
    ]


def typed_text(recording: Recording) -> str | None:
    """What a speller had on its screen at the end. None for any other recording."""
    if not (recording.session and recording.session.protocol.spells):
        return None
    texts = [m.fields["typed"] for m in recording.markers("result") if "typed" in m.fields]
    return str(texts[-1]) if texts else recording.session.typed_before
