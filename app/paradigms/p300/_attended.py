"""Which of another lab's flashes the participant attended to."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array
from flickerlab.app.core._channels import TRIGGER, find_channel
from flickerlab.app.files._recording import Event, Recording
from flickerlab.app.files.events._meaning import ATTENDED
from flickerlab.app.files.events._sources import (
    NoSuchSource,
    event_name,
    events_called,
    events_from,
    events_text,
)
from flickerlab.app.offline._options import Options

SAME_MOMENT = 0.02  # s
_RARER = 1.5  # times, of a value that marks targets than of one that marks the others


def marks_targets(options: Options) -> bool:
    return bool(options.attended or options.meaning.of(ATTENDED))


def attended_marks(
    recording: Recording, options: Options, groups: Collection[str] = ()
) -> list[Event]:
    """`groups` are the events that flash a speller's keys."""
    if options.meaning.of(ATTENDED):
        return [event for event in recording.events if event.name == ATTENDED]
    wanted = options.attended
    assert wanted
    is_column = groups and (
        event_name(recording, wanted) in groups or _is_trigger(recording, wanted)
    )
    if not is_column and (marks := events_called(recording, wanted)):
        return marks
    if not groups and wanted.isdecimal() and not _is_trigger(recording, wanted):
        raise _not_found(recording, wanted)
    try:
        return _rarer_of_two(recording, events_from(recording, wanted), wanted)
    except NoSuchSource:
        raise _not_found(recording, wanted) from None


def coincide(times: Array, marks: Sequence[Event]) -> Array:
    """Whether each of `times` has a mark."""
    marked = np.sort([mark.time for mark in marks])
    later, earlier = (np.searchsorted(marked, times + side * SAME_MOMENT) for side in (1, -1))
    return np.asarray(later > earlier)


def _is_trigger(recording: Recording, name: str) -> bool:
    try:
        return recording.channels[find_channel(recording.channels, name)].kind == TRIGGER
    except FlickerlabError:
        return name in recording.sources


def _rarer_of_two(recording: Recording, events: list[Event], source: str) -> list[Event]:
    """Some sources mark the other flashes too, as with 1 and −1."""
    counts = Counter(event.name for event in events).most_common()
    if len(counts) != 2 or counts[0][1] < _RARER * counts[1][1]:
        return events
    rarer = counts[1][0]
    recording.warnings.append(
        f"Of the two values of {source}, the rarer, {rarer}, is taken to mean attended. "
        f'--meaning "{source}/{counts[0][0]}=attended" takes the other.'
    )
    return [event for event in events if event.name == rarer]


def _not_found(recording: Recording, wanted: str) -> FlickerlabError:
    return FlickerlabError(
        f"--attended {wanted} is no event, no column and no file of {recording.path.name}. "
        f"{events_text(recording.event_counts)} Its sources of events are: "
        f"{', '.join(recording.sources) or 'none'}."
    )
