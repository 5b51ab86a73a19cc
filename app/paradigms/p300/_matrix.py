"""Another lab's speller: which keys each event flashes, and where a trial ends."""

import re
from collections.abc import Sequence

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array
from flickerlab.app.files._recording import BCI2000, Recording
from flickerlab.app.files.events._meaning import COLUMN, END, FLASHES, KEYS, PAUSE, ROUNDS, ROW
from flickerlab.app.files.events._sources import event_name, no_such_event
from flickerlab.app.offline._options import Options
from flickerlab.protocols._p300 import matrix_lines

_PAUSE = 1.0  # s without a flash, after which a new trial begins
_SHORTER_PAUSE = 2.5  # times the usual time between two flashes
_WIDEST = 14
_KEY_NAME = re.compile(r"R(\d+)C(\d+)")
ENDING_ADVICE = 'Say what ends a trial with --meaning, as in "0.5 s pause=end" or "5 rounds=end".'


def matrix_of_keys(keys: Sequence[str]) -> str | None:
    """As `--matrix` takes it, if they are named after their rows and columns."""
    last = _KEY_NAME.fullmatch(keys[-1]) if keys else None
    return f"{last[2]}x{last[1]}" if last else None


def keys_and_groups(
    recording: Recording, options: Options
) -> tuple[list[str], dict[str, list[int]]]:
    """The keys' names, and for each event those that it flashes."""
    listed, meant = options.meaning.of(KEYS), options.meaning.of(ROW, COLUMN)
    if listed and (meant or options.matrix):
        raise FlickerlabError("Name the flashes by their keys or by rows and columns, not by both.")
    if listed:
        keys = list(dict.fromkeys(key for pair in listed for key in pair.value.split()))
        return keys, {pair.name: list(map(keys.index, pair.value.split())) for pair in listed}
    columns, rows = _size(recording, options)
    keys = [f"R{row + 1}C{column + 1}" for row in range(rows) for column in range(columns)]
    names = [f"{COLUMN} {n + 1}" for n in range(columns)] + [f"{ROW} {n + 1}" for n in range(rows)]
    lines = dict(zip(names, matrix_lines(len(keys), columns), strict=True))
    if meant:
        if beyond := [pair.name for pair in meant if pair.name not in lines]:
            raise FlickerlabError(f"--meaning names {beyond[0]}, which --matrix lacks. Mend one.")
        if unnamed := [name for name in lines if name not in recording.event_counts]:
            raise no_such_event(recording, f"that --meaning gives as {unnamed[0]}")
        return keys, lines
    if recording.format == BCI2000:
        names = names[columns:] + names[:columns]
    groups = {}
    for number, name in enumerate(names, start=1):
        if not (event := event_name(recording, str(number))):
            raise no_such_event(
                recording,
                f"{number}, which --matrix needs; --events names their column, and --meaning "
                'takes other names, as in "A=row 1,B=column 1"',
            )
        groups[event] = lines[name]
    return keys, groups


def _size(recording: Recording, options: Options) -> tuple[int, int]:
    """The columns and the rows."""
    if (typed := options.matrix) is None:
        columns, rows = (
            max((int(pair.value) for pair in options.meaning.of(kind)), default=0)
            for kind in (COLUMN, ROW)
        )
        if not (min(columns, rows) >= 2 and max(columns, rows) <= _WIDEST):
            raise FlickerlabError(f"--meaning must name 2 to {_WIDEST} rows, and as many columns.")
        return columns, rows
    found = re.fullmatch(r"(\d\d?) ?[xX×] ?(\d\d?)", typed.strip())
    if not (found and all(2 <= int(size) <= _WIDEST for size in found.groups())):
        raise FlickerlabError(
            f"--matrix takes COLUMNSxROWS, each from 2 to {_WIDEST}, such as 6x6, not {typed!r}."
        )
    size = int(found[1]), int(found[2])
    if recording.matrix and recording.matrix != size:
        raise FlickerlabError(
            f"By its header, {recording.path.name} is of another matrix. Give --matrix "
            f"{recording.matrix[0]}x{recording.matrix[1]}, which is its columns and its rows."
        )
    return size


def trial_starts(recording: Recording, options: Options, times: Array, n_groups: int) -> list[int]:
    """The flashes with which a new trial begins, but for the first."""
    endings = dict(options.meaning.endings)
    ends = [e.time for e in recording.events if e.name == END and options.meaning.of(END)]
    if not (endings or ends):
        return _after_pauses(recording, times, n_groups)
    pauses = np.flatnonzero(np.diff(times) > endings.get(PAUSE, np.inf)) + 1
    starts = sorted({0, *pauses.tolist(), *np.searchsorted(times, ends).tolist()} - {len(times)})
    longest = int(endings.get(FLASHES) or n_groups * endings.get(ROUNDS, 0) or len(times))
    spans = zip(starts, [*starts[1:], len(times)], strict=True)
    return [start for first, stop in spans for start in range(first, stop, longest)][1:]


def _after_pauses(recording: Recording, times: Array, n_groups: int) -> list[int]:
    steps = np.diff(times)
    usual = float(np.median(steps)) if len(steps) else 0.0
    if (is_pause := steps > max(_PAUSE, 1.5 * usual)).any():
        return [int(index) + 1 for index in np.flatnonzero(is_pause)]
    starts = [int(index) + 1 for index in np.flatnonzero(steps > _SHORTER_PAUSE * usual)]
    sizes = np.diff([0, *starts, len(times)])
    if not starts or np.ptp(sizes) or sizes[0] < 2 * n_groups:  # a pause may only part two rounds
        return []
    recording.warnings.append(
        f"A trial is taken to end after {sizes[0]} flashes, where they pause. {ENDING_ADVICE}"
    )
    return starts
