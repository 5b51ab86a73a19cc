"""Where a recording was paused. MNE lays its parts end to end."""

import contextlib
import re
from dataclasses import replace
from datetime import datetime

import numpy as np

from flickerlab.analysis._types import Array
from flickerlab.app.files._recording import Event, Recording

_SEGMENT, _BOUNDARY = "New Segment/", "boundary"  # BrainVision's mark, and EEGLAB's
_UNKNOWN_PAUSE, _SHORTEST_PAUSE = 2.0, 0.05  # s
_DATED_SEGMENT = re.compile(rb"=New Segment,[^,\n]*,(\d+),\d*,-?\d*,(\d{20})")
_ANNOTATION = re.compile(rb"([-+][\d.]+)(?:\x15([\d.]+))?\x14([^\x00]*)")


def with_pauses(recording: Recording) -> Recording:
    """With a gap for each. Every event stays with its EEG."""
    mark = _BOUNDARY if recording.format.endswith("EEGLAB") else _SEGMENT
    found = _of_edf(recording)
    if recording.epoch_starts or not (found or mark in recording.event_counts):
        return recording
    began = {} if found else _dates_of_segments(recording)
    stamps, notes = found or (_of_segments(recording, mark, began), [])
    pauses = np.append(stamps - recording.stamps, stamps[-1] - recording.stamps[-1])

    def moved(events: list[Event]) -> list[Event]:
        return [
            replace(event, time=event.time + float(pauses[recording.index_at(event.time)]))
            for event in events
            if event.name != mark
        ]

    sources = {name: moved(events) for name, events in recording.sources.items()}
    events = moved(recording.events)
    if notes and recording.event_grounds[:1] == ["its annotations"]:  # whose times are true
        of_columns = [event for own in sources.values() for event in own]
        events = notes + [event for event in events if event in of_columns]
    paused = replace(recording, stamps=stamps, events=events, sources=sources)
    if paused.gaps:
        paused.splicing = "dated" if found or len(set(began.values())) > 1 else "undated"
    return paused


def _dates_of_segments(recording: Recording) -> dict[int, datetime]:
    """By its first sample, a BrainVision segment may say when it began."""
    began = {}
    with contextlib.suppress(OSError, ValueError):
        for sample, date in _DATED_SEGMENT.findall(
            recording.path.with_suffix(".vmrk").read_bytes()
        ):
            began[int(sample) - 1] = datetime.strptime(date.decode(), "%Y%m%d%H%M%S%f")
    return began


def _of_segments(recording: Recording, mark: str, began: dict[int, datetime]) -> Array:
    firsts = {recording.index_at(event.time) for event in recording.events if event.name == mark}
    stamps, last = recording.stamps.copy(), 0
    for first in sorted(firsts - {0}):
        pause = _UNKNOWN_PAUSE
        if first in began and last in began:
            pause = (began[first] - began[last]).total_seconds() - (first - last) / recording.sfreq
        if abs(pause) > _SHORTEST_PAUSE:
            stamps[first:] += pause if pause > 0 else _UNKNOWN_PAUSE
        last = first
    return stamps


def _of_edf(recording: Recording) -> tuple[Array, list[Event]] | None:
    """In EDF+D each record's first annotation says when it began."""
    if not recording.format.endswith(("EDF", "BDF")):
        return None
    with recording.path.open("rb") as file:
        header = file.read(256)
        if header[193:197] != b"DF+D":
            return None
        count, width = int(header[252:256]), 2 if header[:1] == b"0" else 3
        fields, content = file.read(256 * count), file.read()
    edges = width * np.cumsum([0, *np.frombuffer(fields, "S8", count, 216 * count).astype(int)])
    names = np.frombuffer(fields, "S16", count)
    spans = [edges[i : i + 2] for i, name in enumerate(names) if b"DF Annotations" in name]
    records = [
        _ANNOTATION.findall(b"".join(content[at + start : at + stop] for start, stop in spans))
        for at in range(0, len(content) - edges[-1] + 1, edges[-1])
    ]
    if not all(records) or len(recording.stamps) % len(records):
        return None
    starts, length = np.array([float(own[0][0]) for own in records]), len(recording.stamps)
    stamps = np.add.outer(starts - starts[0], recording.stamps[: length // len(records)]).ravel()
    notes = [
        Event.lasting(float(onset) - starts[0], text.decode(errors="replace"), float(lasts or 0))
        for own in records
        for onset, lasts, texts in own
        for text in filter(None, texts.split(b"\x14"))
    ]
    return stamps, notes
