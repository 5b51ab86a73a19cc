"""The events in an XDF file's streams."""

import contextlib
import json
import re
from dataclasses import replace

import numpy as np

from flickerlab.analysis._types import Array
from flickerlab.app.core._behaviour import unix_unit
from flickerlab.app.core._session import FRAME_STREAM, SCORE_STREAM
from flickerlab.app.files._recording import Event
from flickerlab.app.files.events._marker_values import marker_values
from flickerlab.app.files.events._triggers import code_name, trigger_events
from flickerlab.app.files.readers.xdf._streams import (
    Stream,
    channels_in,
    is_text,
    name_of,
    rate_of,
    text_of,
)

_NAME_KEYS = ("label", "command", "name", "event", "marker", "type", "value", "id")
_BUSIEST = 20.0  # events a second, in a stream that does not say that it holds events


def holds_events(stream: Stream) -> bool:
    """By its format, type or name; or as it sends a whole number now and then."""
    stamps = stream["time_stamps"]
    described = f"{text_of(stream['info'], 'type')} {name_of(stream)}"
    if not len(stamps) or name_of(stream) in (FRAME_STREAM, SCORE_STREAM):
        return False
    if is_text(stream) or re.search(r"(?i)mark|stim|event|trig", described):
        return True
    values = stream["time_series"]
    is_sparse = not rate_of(stream) and len(stamps) <= 1 + _BUSIEST * np.ptp(stamps)
    return bool(is_sparse and values.shape[1] == 1 and np.all(values == np.round(values)))


def stream_events(stream: Stream) -> list[Event]:
    stamps = stream["time_stamps"]
    if not is_text(stream) and rate_of(stream):
        return trigger_events(_codes(stream), stamps)
    if not is_text(stream):
        return [Event(float(t), code_name(c)) for t, c in zip(stamps, _codes(stream), strict=True)]
    rows = zip(stamps, stream["time_series"], strict=True)
    events = [_marker_event(float(time), row[0], stream) for time, row in rows if row and row[0]]
    # Only a session's own markers can be relied on to have the documented fields.
    if text_of(stream["info"], "desc", "flickerlab"):
        return _with_durations(events)
    return [Event(event.time, event.name) for event in events]


def _codes(stream: Stream) -> Array:
    """The channel that holds them. Emotiv's has a time on either side."""
    values, names = stream["time_series"], [channel.name.lower() for channel in channels_in(stream)]

    def is_time(index: int) -> bool:
        column = np.nan_to_num(values[:, index].astype(float), posinf=0, neginf=0)
        is_stamp = len(names) > 1 and np.allclose(column, stream["time_stamps"], rtol=0, atol=0.3)
        return "time" in names[index] or is_stamp or unix_unit(column) is not None

    ranks = [(is_time(i), not re.search("val|code|label", name)) for i, name in enumerate(names)]
    return np.asarray(values[:, ranks.index(min(ranks))])


def _with_durations(markers: list[Event]) -> list[Event]:
    """An onset lasts until its trial's offset."""
    ends = {_trial_of(m): m.time for m in markers if m.fields.get("event") == "offset"}

    def lasting(onset: Event) -> Event:
        end = ends.get(_trial_of(onset), onset.time)
        return replace(onset, duration=max(end - onset.time, 0))

    return [lasting(m) if m.fields.get("event") == "onset" else m for m in markers]


def _trial_of(marker: Event) -> str:
    return str(marker.fields.get("trial"))


def _marker_event(time: float, text: str, stream: Stream) -> Event:
    """A JSON marker is named by its most name-like field."""
    fields = None
    if text.lstrip().startswith("{"):
        with contextlib.suppress(ValueError, RecursionError):
            fields = json.loads(text)
    if not isinstance(fields, dict):
        return Event(time, text)
    if name_of(stream).startswith("Flickerlab-") and "event" in fields:
        details = (fields.get(key) for key in ("label", "selected", "text"))
        detail = next((one for one in details if one not in (None, "")), None)
        name = str(fields["event"]) if detail is None else f"{fields['event']}/{detail}"
        return Event(time, name, fields, values=marker_values(fields))
    return Event(time, next((str(fields[key]) for key in _NAME_KEYS if key in fields), text))
