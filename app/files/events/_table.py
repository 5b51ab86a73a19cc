"""The one reader of a table of events, whether it came from text, NumPy or MATLAB.

It finds the time, its unit and the name from the columns' titles, and from how the values fit the
recording. Where two readings fit, it refuses.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array
from flickerlab.app.files._recording import Event, Recording

SECONDS, MILLISECONDS, SAMPLES = "seconds", "ms", "samples"
RECORDED = "recorded"  # seconds of EEG, in which pauses do not count
Choice = Mapping[str, str]  # `--event-columns`: the title or the number of each role's column
NO_CHOICE: Choice = {}

# Titles, from the surest to the least sure.
TIMES = (r"^onset$", r"start|onset|begin", r"time|date|latenc|^sec|sampl|index|^pos|^(t|ms)\b")
NAMES = (
    r"^trial.?type$",
    r"label|name|descr|code|marker|event|identifier|freq|hz|target|class|cond|stim|trig|cue",
    r"value|type|^y$",
)
_NO_ONSET = r"stop|end(ed)?\b|offset|dur|\brt\b|react|resp|rate\b|\.this"
_PSYCHOPY, _STIMULUS = r"\.started$", r"flick|ssvep|stim"
_UNITS = {
    MILLISECONDS: r"\b(ms|msecs?|milli\w*)\b",
    SAMPLES: r"sampl|index|^pos\b",
    SECONDS: r"\b(s|secs?|seconds?)\b|^onset$|\.started$",
    "minutes": r"\bmin(ute)?s?\b",
    "us": r"\b([uµμ]s|microsec\w*)\b",
}
_STEPS = {SECONDS: 1.0, MILLISECONDS: 1e-3, "minutes": 60.0, "us": 1e-6}  # s
_SAME_MOMENT = 0.05  # s
_WIDE, _MOST = 0.25, 0.6  # of the recording, that events reach
_RIVAL = 0.2  # of the reach of the best reading, from which another fits too


@dataclass(frozen=True, eq=False)
class Column:
    title: str  # empty if it has none
    number: int  # from 1
    cells: Array  # text, which is empty where a value is missing
    values: Array  # NaN where a cell holds no number

    def __str__(self) -> str:
        return self.title or f"column {self.number}"

    def is_called(self, pattern: str) -> bool:
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", self.title)
        return bool(re.search(pattern, words.lower()))

    @property
    def known(self) -> Array:
        return self.values[np.isfinite(self.values)]

    @property
    def rises(self) -> bool:
        steps = np.diff(self.known)
        return not len(steps) or ((steps >= 0).mean() > 0.9 and (steps > 0).mean() >= 0.5)

    @property
    def counts(self) -> bool:
        return len(self.known) > 2 and bool((np.diff(self.known) == 1).all())


@dataclass(frozen=True, eq=False)
class _Reading:
    column: Column
    unit: str
    meaning: str
    times: Array  # on the recording's clock, of the rows that have one
    step: float  # s in one unit
    is_likely: bool = True  # if not, it is never taken, but may still be a rival


class Unclear(FlickerlabError):
    """Two readings fit."""


@dataclass(frozen=True)
class EventTable:
    source: str
    columns: Sequence[Column]
    recording: Recording
    choice: Choice
    first_sample: int | None = None  # as an array's language counts; None in text

    def events(self) -> list[Event] | None:
        """None if no column holds times. What was taken is added to the recording's `taken_as`."""
        reading = self._reading()
        if reading is None:
            return None
        rows, length = np.isfinite(reading.column.values), self._lengths(reading)
        name = self.names(rows, [reading.column])
        if name and (name.cells[~rows] != "").any():
            raise FlickerlabError(
                f"{self.source}: not every row has a time in {reading.column}. Mend or delete "
                "those without."
            )
        named = f", and the names from {name}" if name else ""
        taken = f"the times from {reading.column} as {reading.meaning}{named}"
        self.recording.taken_as[self.source] = taken
        names = name.cells[rows].tolist() if name else [str(reading.column)] * len(reading.times)
        found = zip(reading.times.tolist(), names, length[rows].tolist(), strict=True)
        return [Event.lasting(*row) for row in found if row[1]]

    def names(self, rows: Array, taken: Sequence[Column] = ()) -> Column | None:
        """The column that says what happened in these rows."""
        if "name" in self.choice:
            return self._chosen("name")
        others = [
            column
            for column in self.columns
            if column not in taken and (column.cells[rows] != "").any()
            if not column.is_called(rf"{_NO_ONSET}|{TIMES[1]}|^exp |^date|^this row")
        ]
        telling = [column for column in others if _tells_apart(column, rows)] or others
        titled = ([one for one in telling if one.is_called(title)] for title in NAMES)
        of_bcipy = [column for column in telling if "nontarget" in column.cells]
        best = next(filter(None, titled), of_bcipy or telling)
        if self._is_mne:
            return self.columns[-1]
        if len(best) > 1 and self._has_unnamed_length:
            return self.columns[1]
        if len({_grouping(column.cells[rows]) for column in best}) > 1:
            raise self._unclear("names", [(str(one), f"name={_key(one)}") for one in best])
        return best[0] if best else None

    @property
    def _is_mne(self) -> bool:
        """Its rows hold a sample, the code before it, and the code."""
        if self.first_sample != 0 or len(self.columns) != 3 or self.columns[0].title:
            return False
        onsets, before, codes = (column.values for column in self.columns)
        follows = (before == 0) | (before == np.roll(codes, 1))
        return bool(follows[1:].all() and (onsets == onsets.round()).all())

    @property
    def _has_unnamed_length(self) -> bool:
        """An array's rows of a time, a code and a duration, as OpenViBE's are."""
        if self.first_sample is None or len(self.columns) != 3 or self._is_mne:
            return False
        onsets, codes, lengths = self.columns
        is_length = np.ptp(lengths.values) == 0 or (lengths.values % 1).any()
        return bool(is_length and onsets.rises and not (codes.title or lengths.rises))

    def _reading(self) -> _Reading | None:
        for role in {"time", RECORDED, *_UNITS} & self.choice.keys():
            return self._best([self._chosen(role)], None if role == "time" else role)
        numeric = [column for column in self.columns if len(column.known)]
        fullest = max((len(column.known) for column in numeric), default=0)
        possible = [
            column
            for column in numeric
            if 2 * len(column.known) > fullest and not column.is_called(_NO_ONSET)
            if np.ptp(column.known) or fullest == 1
        ]
        possible = [column for column in possible if not column.counts] or possible[:1]
        for title in TIMES:
            if titled := [column for column in possible if column.is_called(title)]:
                return self._best(titled, None)
        rising = [column for column in possible if column.rises]
        if len(numeric) > 2 or len(self.columns) == 1:
            rising = [column for column in rising if not column.counts]
        return self._best(rising, None) if rising else None

    def _best(self, columns: Sequence[Column], unit: str | None) -> _Reading:
        tried = self._on_pulses([one for c in columns for one in self._readings(c, unit)])
        fitting = [one for one in tried if self._is_within(one, 0.95)]
        if not any(one.is_likely for one in fitting):
            fitting += [one for one in tried if self._is_within(one, 0.5)]
        if not any(one.is_likely for one in fitting):
            meanings = " or as ".join(dict.fromkeys(one.meaning for one in tried))
            raise FlickerlabError(
                f"The times in {self.source} do not lie within the recording, taking "
                f"{' or '.join(map(str, columns))} as {meanings or 'any unit'}. Check that the two "
                "belong together and use one clock, or name the columns with --event-columns."
            )
        fitting = [one for one in fitting if one.column.is_called(_STIMULUS)] or fitting
        fitting = [one for one in fitting if self._pulse_shift(one) == 0] or fitting
        best = max(fitting, key=lambda one: (one.is_likely, self._reach(one)))
        if self.first_sample is not None and self._reach(best) > _MOST and best.unit == SAMPLES:
            # An array holds sample numbers far more often than it holds milliseconds.
            if any(one.unit == MILLISECONDS and one.is_likely for one in fitting):
                self.recording.warnings.append(
                    f"The times in {self.source} are taken as sample numbers. If they are "
                    f"milliseconds, add --event-columns ms={_key(best.column)}."
                )
            fitting = [one for one in fitting if one.unit != MILLISECONDS]
        rivals = [one for one in fitting if self._reach(one) >= _RIVAL * self._reach(best)]
        if not all(_agree(one.times, best.times) for one in rivals):
            ways = [(f"{r.column} as {r.meaning}", f"{r.unit}={_key(r.column)}") for r in rivals]
            raise self._unclear("times", ways)
        return rivals[0] if rivals else best

    def _readings(self, column: Column, unit: str | None) -> list[_Reading]:
        """Those that its title allows. Samples or ms are supposed only if they reach far."""
        recording, values = self.recording, column.known
        if unit == RECORDED:
            return [replace(self._without_pauses(column, SECONDS), unit=RECORDED)]
        may_skip_pauses = recording.splicing == "dated" and not (
            unit or column.is_called(_PSYCHOPY)
        )
        unit = unit or next((name for name, said in _UNITS.items() if column.is_called(said)), None)
        names = [unit] if unit in _STEPS else [SECONDS, MILLISECONDS]
        # No table can have counted our stand-in for an undated pause.
        timed = self._without_pauses if recording.splicing == "undated" else self._from_start
        readings = [timed(column, name) for name in names]
        if may_skip_pauses and unit in (None, SECONDS):
            readings.append(replace(self._without_pauses(column, SECONDS), unit=RECORDED))
        origin, step = recording.clock or (0, 0)
        if origin and unit != SAMPLES and column.title.lower() != "onset":
            times = (values - origin) * step
            own = _Reading(column, "time", "the recording's own times", times, step)
            may_be_seconds = step != 1 and self._is_within(self._from_start(column, SECONDS), 0.5)
            if self._is_within(own, 0.5) and not may_be_seconds:
                return [own]
        if unit == SAMPLES or column.is_called("latenc") or not (values % 1).any():
            readings.append(self._as_samples(column))
        if unit or self._is_mne:
            return [one for one in readings if one.unit in (unit or SAMPLES, RECORDED)]
        is_plain = len(values) < 2 or (column.rises and (column.title or len(self.columns) < 4))
        wide = [one for one in readings if self._reach(one) > _WIDE and self._is_within(one, 0.95)]
        wide = wide if len(values) > 1 else []
        likely = [*wide, readings[0]] if is_plain else wide
        return [replace(one, is_likely=one in likely) for one in readings]

    def _from_start(self, column: Column, unit: str) -> _Reading:
        times = self.recording.start + column.known * _STEPS[unit]
        return _Reading(column, unit, f"{unit} from the first sample", times, _STEPS[unit])

    def _without_pauses(self, column: Column, unit: str) -> _Reading:
        times = self.recording.time_at(column.known * _STEPS[unit] * self.recording.sfreq)
        return _Reading(column, unit, f"{unit} of EEG, without the pauses", times, _STEPS[unit])

    def _as_samples(self, column: Column) -> _Reading:
        """MNE's own arrays count as it does, from the start of the acquisition."""
        recording, readings = self.recording, []
        firsts = [self.first_sample or 0, recording.first_sample]
        for first in firsts[::-1] if self._is_mne else firsts:
            times, step = recording.time_at(column.known - first), 1 / recording.sfreq
            readings.append(_Reading(column, SAMPLES, f"sample numbers from {first}", times, step))
        return next((one for one in readings if self._is_within(one, 0.95)), readings[0])

    def _on_pulses(self, readings: list[_Reading]) -> list[_Reading]:
        """PsychoPy's clock starts with its experiment, so a pulse for each row knows better."""
        shifts = [self._pulse_shift(one) for one in readings]
        if 0 in shifts or not any(one.column.is_called(_PSYCHOPY) for one in readings):
            return readings
        meaning = "seconds, moved onto the recording's own events"
        moved = [
            replace(reading, times=reading.times + shift, meaning=meaning)
            for reading, shift in zip(readings, shifts, strict=True)
            if shift is not None
        ]
        self.recording.warnings.append(
            f"The times of {self.source} are on PsychoPy's clock. They are "
            + ("moved onto the recording's events." if moved else "taken to start with the EEG.")
        )
        return moved or readings

    def _pulse_shift(self, reading: _Reading) -> float | None:
        """What puts each row on one of the recording's events, if they are spaced alike."""
        events = self.recording.events
        for name in (None, *self.recording.event_counts):
            pulses = np.sort([event.time for event in events if name in (None, event.name)])
            if len(pulses) == len(reading.times) > 2:
                shift = float(np.median(pulses - reading.times))
                if _agree(pulses, reading.times + shift):
                    return shift if abs(shift) > 2 * _SAME_MOMENT else 0
        return None

    def _is_within(self, reading: _Reading, share: float) -> bool:
        """An end marker may fall just after the last sample."""
        times = self.recording.times
        is_inside = (reading.times >= times[0] - 1) & (reading.times <= times[-1] + 1)
        return bool(is_inside.mean() > share)

    def _reach(self, reading: _Reading) -> float:
        """The share of the recording that lies before the last event."""
        times = self.recording.times - self.recording.start
        return float((reading.times.max() - self.recording.start) / max(times[-1], 1e-9))

    def _lengths(self, reading: _Reading) -> Array:
        """In seconds, by a duration or by the end that goes with the onset."""
        onsets = reading.column
        end = re.sub(
            "(?i)start(ed)?|begin|onset", "(stop(ped)?|end|offset)", re.escape(onsets.title)
        )
        others = [column for column in self.columns if column.title and column is not onsets]
        ends = [column for column in others if re.fullmatch(end, column.title, re.IGNORECASE)]
        stated = [c for c in self.columns if c.is_called("^dur")]
        if "duration" in self.choice or self._has_unnamed_length:
            stated = [self._chosen("duration") if "duration" in self.choice else self.columns[2]]
        if not stated:
            return reading.step * (ends[0].values - onsets.values) if ends else 0 * onsets.values
        lengths = np.nan_to_num(stated[0].values)
        room = np.median(np.abs(np.diff(reading.times))) if len(reading.times) > 1 else np.inf
        if stated[0].is_called(_UNITS[MILLISECONDS]):
            return lengths / 1000
        return lengths if stated[0].title and np.median(lengths) <= room else lengths * reading.step

    def _chosen(self, role: str) -> Column:
        for column in self.columns:
            is_named = self.choice[role].lower() in (column.title.lower(), str(column.number))
            if is_named and (role == "name" or len(column.known)):
                return column
        titles = ", ".join(map(_key, self.columns))
        raise FlickerlabError(
            f"{self.source} has no column {self.choice[role]!r} for the {role}. It has: {titles}."
        )

    def _unclear(self, what: str, ways: Sequence[tuple[str, str]]) -> Unclear:
        return Unclear(
            f"The {what} in {self.source} could be {' or '.join(said for said, _ in ways)}. Say "
            f"which, with --event-columns {' or '.join(flag for _, flag in ways)}."
        )


def _key(column: Column) -> str:
    return column.title or str(column.number)


def _agree(times: Array, others: Array) -> bool:
    return times.shape == others.shape and bool(np.abs(times - others).max() <= _SAME_MOMENT)


def _tells_apart(column: Column, rows: Array) -> bool:
    """A constant, a counter, a time or a measurement is no name."""
    distinct = len(set(column.cells[rows]))
    is_measured = distinct == len(column.known) > 3 and (column.rises or (column.known % 1).any())
    return distinct > 1 and not (column.counts or is_measured)


def _grouping(cells: Array) -> tuple[int, ...]:
    """Equal for two columns that tell the same rows apart."""
    order = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
    return tuple(order[cell] for cell in cells)
