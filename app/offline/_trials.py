"""Trials, and what a Flickerlab recording's markers say about them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flickerlab.app.acquisition._recording import Recording
from flickerlab.protocols._ssvep import SsvepProtocol

DROPPED_FRAMES, GAP, NOT_DECODED = "dropped frames", "lost samples", "not decoded"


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

    def as_json(self) -> dict[str, Any]:
        return {**vars(self), "onset": round(self.onset, 6), "time": round(self.time, 6)}


def recorded_trials(recording: Recording) -> list[Trial]:
    """The trials that reached a result, as decided live. Free selection has none."""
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
        trial = Trial(
            str(recording.path),
            onset.time - recording.start,
            onset.fields["label"],
            result.fields["selected"],
            result.fields.get("decided", offset.time) - onset.time,
            seconds,
            dropped,
            [DROPPED_FRAMES] if dropped else [],
        )
        if "decided" not in result.fields and expects_decisions:
            trial.flags.append(NOT_DECODED)
        trials.append(trial)
    flag_gaps(recording, trials)
    return trials


def flag_gaps(recording: Recording, trials: list[Trial]) -> None:
    """Flag the trials during which samples were lost."""
    after = np.array([gap.index for gap in recording.gaps], int)
    ends = recording.times[after] - recording.start
    starts = recording.times[np.maximum(after - 1, 0)] - recording.start
    for trial in trials:
        first = np.searchsorted(ends, trial.onset)
        if first < len(ends) and starts[first] < trial.onset + trial.seconds:
            trial.flags.append(GAP)


def recorded_selections(recording: Recording) -> list[dict[str, Any]]:
    """The selections made live, on the LSL clock."""
    session = recording.session
    if session is None or not session.frequencies:
        return []
    shown = dict(zip(session.protocol.classes, session.frequencies, strict=True))
    return [
        {"time": marker.fields["decided"], "frequency": shown[name], "target": name}
        for marker in recording.markers("result")
        if (name := marker.fields["selected"]) is not None
    ]


def typed_text(recording: Recording) -> str | None:
    """What a speller had on its screen at the end. None for any other recording."""
    protocol = recording.session.protocol if recording.session else None
    if not (isinstance(protocol, SsvepProtocol) and protocol.trials.mode == "speller"):
        return None
    texts = [m.fields["typed"] for m in recording.markers("result") if "typed" in m.fields]
    return str(texts[-1]) if texts else ""
