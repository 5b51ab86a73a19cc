"""Events in a file of their own: a table, a list of labels, or what MNE reads."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array
from flickerlab.app.files._recording import Event, Recording
from flickerlab.app.files.events._in_variables import add_variables, label_names
from flickerlab.app.files.readers._variables import variables_in
from flickerlab.app.files.readers.text._cells import (
    clock_seconds,
    is_comment,
    numbers_in,
    read_lines,
    stripped,
)
from flickerlab.protocols._text import cells_of, separator_of

_TIME_NAMES = (r"^onset$", r"time|date|^sec|latency", r"^sample|index|^pos")
_NAME_NAMES = (r"^trial.type$", r"label|name|descr|^code|marker|^event|identifier", r"value|type")
_LENGTH_NAME = r"^duration"
_UNKNOWN_CUE = "783"  # in GDF
_BCIPY_OFFSET = "offset"  # a first row of this name gives what to add to the others' times
_NUMBER = re.compile(r"[-+]?\.?\d")


def read_event_file(path: Path, recording: Recording, cue: str | None = None) -> list[Event]:
    """A mere list of labels is for the epochs, or for the event `cue`."""
    if path.name.lower().endswith((".fif", ".eve", ".vmrk", ".edf", ".bdf")):
        return _with_mne(path, recording)
    if path.suffix.lower() in (".mat", ".npy", ".npz"):
        return _of_variables(path, recording, cue)
    table = _table(read_lines(path, recording.warnings), path)
    time, length = _column(table, _TIME_NAMES), _column(table, [_LENGTH_NAME])
    others = [column for column in table if column not in (time, length)]
    if time is None and len(others) == 1:
        return _labelled(recording, list(stripped(table[others[0]])), path, cue)
    if time is None and others:
        time = next((column for column in others if _holds_times(table[column])), others[0])
        others.remove(time)
    if not others:
        raise FlickerlabError(f"{path} needs a column of times and one of names. Add the other.")
    names = stripped(table[_column(table[others], _NAME_NAMES) or others[-1]])
    onsets = table[time]
    if names.iloc[:1].tolist() == [_BCIPY_OFFSET] and _holds_times(onsets):
        offset, *later = _numbers(onsets)
        table, names = table.iloc[1:], names.iloc[1:]
        onsets = pd.Series([repr(float(one + offset)) for one in later], name=time, dtype=object)
    times = _seconds(onsets, path, recording)
    lengths = _numbers(table[length]) if length else np.zeros(len(table))
    rows = zip(times.tolist(), names, np.nan_to_num(lengths).tolist(), strict=True)
    return [Event.lasting(time, name, length) for time, name, length in rows if name]


def _labelled(recording: Recording, labels: list[str], path: Path, cue: str | None) -> list[Event]:
    """The recording's events, with `labels` in place of the one that comes as often."""
    if len(labels) == len(recording.epoch_starts):
        return recording.labelled(labels)
    fitting = [name for name, count in recording.event_counts.items() if count == len(labels)]
    cue = cue or (_UNKNOWN_CUE if _UNKNOWN_CUE in fitting else None)
    fitting = [name for name in fitting if cue in (None, name)]
    if len(fitting) > 1:
        raise FlickerlabError(
            f"The {len(labels)} labels of {path} could be for the events {' or '.join(fitting)}. "
            f"Say which, as in --events {fitting[0]}={path}."
        )
    if not fitting:
        raise FlickerlabError(
            f"{path} lists {len(labels)} labels, and no event {f'{cue} ' if cue else ''}comes so "
            f"often in {recording.path.name}. Check that they belong together, or add a column of "
            "times."
        )
    recording.event_grounds = [f"{path.name}, whose labels are for the event {fitting[0]}"]
    remaining = iter(labels)
    return [
        replace(event, name=next(remaining)) if event.name == fitting[0] else event
        for event in sorted(recording.events, key=lambda event: event.time)
    ]


def _of_variables(path: Path, recording: Recording, cue: str | None) -> list[Event]:
    variables = {name: array for name, array in variables_in(path).items() if array.size > 1}
    scratch = replace(recording, sources={}, states={})
    if len(found := add_variables(scratch, variables)) == 1:
        return scratch.sources[found[0]]
    if len(variables) == 1 and not found:
        (array,) = variables.values()
        if labels := label_names(array, max(array.shape)):
            return _labelled(recording, labels, path, cue)
    raise FlickerlabError(
        f"{path} does not hold just one table of events or list of labels (its variables: "
        f"{', '.join(variables) or 'none'}). Save that one alone."
    )


def _holds_times(cells: pd.Series) -> bool:
    return clock_seconds(stripped(cells)) is not None or bool(np.isfinite(_numbers(cells)).all())


def _table(lines: list[str], path: Path) -> pd.DataFrame:
    """The rows as wide as the last."""
    lines = [line for line in lines if line.strip(" \t,;") and not is_comment(line)]
    separator = separator_of(lines[-1].strip(" ") if lines else "", "\t;, ", otherwise="\t")
    rows = [cells_of(line, separator) for line in lines]
    width = len(rows[-1]) if rows else 0
    first = next((index for index, row in enumerate(rows) if len(row) == width), 0)
    rows = rows[first:]
    if not width or any(len(row) != width for row in rows):
        raise FlickerlabError(
            f"{path} is no table of events. Give each row a time and a name, with one separator."
        )
    names, rows = _header_and_rest(rows)
    columns = [f"{name.lower()}\t{number}" for number, name in enumerate(names)]
    return pd.DataFrame(rows, columns=columns, dtype=object)


def _header_and_rest(rows: list[list[str]]) -> tuple[list[str], list[list[str]]]:
    """Of the rows above the first number, the header is the one that names a column we know."""

    def is_known(row: list[str]) -> bool:
        return any(re.search(name, cell.lower()) for cell in row for name in _NAME_NAMES)

    if len(rows[0]) == 1:  # a label per epoch
        return (rows[0], rows[1:]) if is_known(rows[0]) else ([""], rows)
    above = list(itertools.takewhile(lambda row: not any(map(_NUMBER.match, row)), rows))
    header = next(filter(is_known, above), above[-1] if above else [""] * len(rows[0]))
    return header, rows[len(above) :]


def _column(table: pd.DataFrame, patterns: Sequence[str]) -> str | None:
    found = (str(c) for pattern in patterns for c in table if re.search(pattern, _title(c)))
    return next(found, None)


def _title(column: object) -> str:
    return str(column).partition("\t")[0]


def _numbers(cells: pd.Series) -> Array:
    text = stripped(cells)
    return numbers_in(text, "," if text.str.contains(",").any() else ".")


def _seconds(cells: pd.Series, path: Path, recording: Recording) -> Array:
    """On the recording's clock, from sample numbers, its own times, or seconds from its start."""
    title, clock_times = _title(cells.name), clock_seconds(stripped(cells))
    values = _numbers(cells) if clock_times is None else clock_times
    if not len(values) or not (np.abs(values) < 1e20).all():
        raise FlickerlabError(f"{path}: not every row has a time. Mend or delete those without.")
    readings = {"seconds from the first sample": recording.start + values}
    if re.search(_TIME_NAMES[2], title):
        samples = np.arange(len(recording.times))
        beyond = np.where((values < 0) | (values >= len(samples)), np.inf, 0)
        readings = {"sample numbers from 0": np.interp(values, samples, recording.times) + beyond}
    elif recording.clock and title != "onset":
        origin, unit = recording.clock
        readings = {"the recording's own times": (values - origin) * unit, **readings}
    for meaning, times in readings.items():
        if np.mean((times >= recording.start - 1) & (times <= recording.times[-1])) > 0.5:
            recording.event_grounds = [f"{path.name}, whose times are taken as {meaning}"]
            return np.asarray(np.minimum(times, 1e20))
    raise FlickerlabError(
        f"The times in {path} do not lie within the recording, as {' or as '.join(readings)}. "
        "Check that the two files belong together, and use one clock."
    )


def _with_mne(path: Path, recording: Recording) -> list[Event]:
    import mne

    try:
        if path.suffix.lower() in (".vmrk", ".edf", ".bdf"):
            with mne.use_log_level("error"):
                notes = mne.read_annotations(path, sfreq=recording.sfreq)
            rows = list(zip(notes.onset * recording.sfreq, notes.description, strict=True))
        else:
            listed = mne.read_events(path, verbose="error").tolist()
            rows = [(sample - recording.first_sample, code) for sample, _, code in listed]
    except Exception as error:
        raise FlickerlabError(f"{path} could not be read ({error}). Export it as CSV.") from error
    recording.event_grounds = [path.name]
    return [Event(recording.start + sample / recording.sfreq, str(name)) for sample, name in rows]
