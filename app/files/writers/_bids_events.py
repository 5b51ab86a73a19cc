"""The events table of a BIDS export, and its description."""

import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from flickerlab.app.client._values import OWN_EVENTS
from flickerlab.app.core._session import SessionInfo
from flickerlab.app.files._recording import GAP, Event, Recording
from flickerlab.app.files.events._marker_values import OF_TRIALS
from flickerlab.app.files.writers._sent_triggers import sent_code, trigger_names

# Their order fixes the codes, so a new one goes at the end.
_MARKERS = (
    *("run_start", "warning_acknowledged", "cue", "ready", "onset", "offset", "result", "stale"),
    *("rest", "block_end", "break", "abort", "pause", "resume", "run_end"),
)
_PER_MARKER, _OTHER_LABEL = 1000, 999
_FIRST_HASH, _HASHES = 1_000_000, 8_000_000
_COLUMNS = {
    "onset": "Seconds from the first sample.",
    "duration": "For an onset, how long the stimulus or task lasted.",
    "trial_type": f"The event's name. {GAP} marks samples that were lost, and are filled in.",
    "value": "The event's code, which is the same in every run of a protocol or script.",
    "sample": "The nearest sample, from 0.",
    "trial": "The trial's number. A repeated trial gets a new one.",
    "frequency": "In Hz, of the target that the event names, as it was really shown.",
    "flags": "What was wrong with the trial, separated by semicolons.",
    "trigger": "The code that was sent to the trigger box.",
}


def event_codes(names: set[str], session: SessionInfo | None) -> dict[str, int]:
    """They follow from the names and the protocol alone, and not from what else a run holds."""
    codes: dict[str, int] = {}
    for name in sorted(names, key=lambda name: (not name.isdecimal(), name)):
        code = _usual_code(name, session.protocol.classes if session else None)
        while code in codes.values():
            code += 1
        codes[name] = code
    return codes


def _usual_code(name: str, classes: Sequence[str] | None) -> int:
    marker, _, label = name.partition("/")
    if name.isdecimal() and name.isascii() and 0 < int(name) < _FIRST_HASH:
        return int(name)
    # A script has no classes of its own, so its labels go by their names.
    if classes is not None and marker in _MARKERS and (classes or not label):
        if label in classes:
            place = classes.index(label) + 1
        elif label:
            place = _OTHER_LABEL
        else:
            place = 0
        return _PER_MARKER * (_MARKERS.index(marker) + 1) + place
    return _FIRST_HASH + zlib.crc32(name.encode(errors="replace")) % _HASHES


def events_rows(
    recording: Recording,
    events: Sequence[tuple[int, Event]],
    codes: Mapping[str, int],
    flags: Mapping[int, Sequence[str]],
) -> list[list[object]]:
    """With the header. `flags` are by trial number."""
    session = recording.session
    columns, of_values = _columns(session), _value_columns(recording)
    rows: list[list[object]] = [[*columns, *of_values]]
    hertz = (
        dict(zip(session.protocol.classes, session.frequencies, strict=False)) if session else {}
    )
    lost = recording.markers("trigger_lost")
    for sample, event in events:
        own = event.fields if event.fields.get("event") in OWN_EVENTS else {}
        trial = own.get("trial")
        frequency = hertz.get(own.get("label") or own.get("selected") or "")
        faults = "; ".join(flags.get(trial or 0, ())) if own.get("event") == "onset" else ""
        times = [round(sample / recording.sfreq, 9), round(event.duration, 9)]
        details = [trial or "n/a", frequency or "n/a", faults or "n/a"]
        trigger = sent_code(event, session, lost) or "n/a"
        usual = [*times, event.name, codes[event.name], sample, *details, trigger]
        values = [_cell(event.values.get(name)) for name in of_values]
        rows.append([*usual[: len(columns)], *values])
    return rows


def on_one_line(text: str) -> str:
    """A tab or a line break would break a table, in which `n/a` means that there is nothing."""
    plain = re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]+", " ", text).strip()
    return {"": "blank", "n/a": "n/a."}.get(plain, plain)


def as_tsv(rows: Iterable[Sequence[object]]) -> bytes:
    return "".join("\t".join(map(str, row)) + "\n" for row in rows).encode()


def _cell(value: object) -> str:
    return "n/a" if value in (None, "") else on_one_line(str(value))


def _value_columns(recording: Recording) -> list[str]:
    names = dict.fromkeys(name for event in recording.events for name in event.values)
    return [name for name in names if name not in _columns(recording.session)]


def _columns(session: SessionInfo | None) -> list[str]:
    """Those that a recording lacks are the last ones."""
    lacking = [] if session else [*OF_TRIALS]
    if not (session and session.triggers):
        lacking.append("trigger")
    return [name for name in _COLUMNS if name not in lacking]


def events_description(recording: Recording) -> dict[str, Any]:
    session = recording.session
    columns = [name for name in _columns(session) if name not in ("onset", "duration")]
    described: dict[str, Any] = {name: {"Description": _COLUMNS[name]} for name in columns}
    for name in _value_columns(recording):
        described[name] = {"Description": "A value that was stored with the event."}
    if names := trigger_names(recording):
        described["trigger"]["Levels"] = names
    if session:
        described["frequency"]["Units"] = "Hz"
    if session and not session.windowless:
        versions, psychopy = session.versions, session.psychopy_version or "n/a"
        described["StimulusPresentation"] = {
            "OperatingSystem": versions.get("platform", "n/a"),
            "SoftwareName": "PsychoPy, run by Flickerlab",
            "SoftwareVersion": f"{psychopy}, {versions.get('flickerlab', 'n/a')}",
            "ScreenRefreshRate": session.refresh_rate,
            "FrameLocked": session.frame_locked,
        }
    return described
