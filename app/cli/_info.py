"""`info`: what a file was taken to hold, on what grounds, and which command to try on it."""

import itertools
import re
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from flickerlab.app.cli._values import as_text
from flickerlab.app.core._channels import pick
from flickerlab.app.core._console import warn
from flickerlab.app.core._naming import natural_order, write_new
from flickerlab.app.files._reader import read_recording
from flickerlab.app.files._recording import Event, Recording, eeg_unit
from flickerlab.app.files.events._files import companions_of
from flickerlab.app.files.events._sources import event_name
from flickerlab.app.offline._options import Options

_READING_FLAGS = (
    "event_columns",
    "sfreq",
    "stream",
    "unit",
    "channels",
    "variable",
    "axes",
    "onset",
    "meaning",
)
_GDF_CUES = {"769": "left", "770": "right", "771": "feet", "772": "tongue"}
_SLOWEST_FLASHES, _SLOWEST_ODDBALL = 0.7, 2.5  # s from one to the next
_FEWEST_TARGETS = 8
_MOST_NAMED = 6

_Sources = Mapping[str, list[Event]]
_Flags = list[str]

_MOST_LISTED = 60


def suggestions(recording: Recording, sources: _Sources, arguments: Namespace) -> list[str]:
    """Capitals stand for what the user must fill in."""
    given = [str(arguments.recording), *_typed(arguments, _READING_FLAGS)]
    if recording.session or arguments.meaning:
        return [_command("analyze", [*given, *_typed(arguments, ["events"])])]
    taken = (_typed(arguments, ["events"]), recording.events)
    others = [(["--events", name], events) for name, events in sources.items()]
    for guess in (_speller, _imagery, _oddball):
        for choice, events in [taken] if arguments.events else [*others, taken]:
            if flags := guess(replace(recording, events=events), sources):
                is_taken = events == recording.events
                return [_command("analyze", [*given, *(taken[0] if is_taken else choice), *flags])]
    if not recording.events:
        return [_command("info", [*given, *choice]) for choice, _ in others[:_MOST_NAMED]]
    return [_command("analyze", [*given, *taken[0], *flags]) for flags in _any_trials(recording)]


def _speller(recording: Recording, sources: _Sources) -> _Flags | None:
    lines: list[str] = []
    while name := event_name(recording, str(len(lines) + 1)):
        lines.append(name)
    flashes = [event for event in recording.events if event.name in lines]
    if len(lines) < 4 or _usual_step(flashes) > _SLOWEST_FLASHES:
        return None
    columns, rows = recording.matrix or (len(lines) // 2, len(lines) - len(lines) // 2)
    others = {
        name: [event for event in recording.events if event.name == name]
        for name in list(recording.event_counts.keys() - {*lines})[:100]
    }
    times = np.array([flash.time for flash in flashes])
    for name, events in {**sources, **others}.items():
        counts = Counter(event.name for event in events)
        marks = [
            event.time for event in events if event.name == min(counts, key=counts.__getitem__)
        ]
        nearest = np.abs(times[:, None] - marks[:100]).min(axis=0)
        if (
            len(counts) <= 2
            and len(times) / 20 < len(marks) <= len(times) / 2
            and nearest.max() < 0.02
        ):
            return ["--matrix", f"{columns}x{rows}", "--attended", name]
    return ["--matrix", f"{columns}x{rows}", "--model", "none"]


def _imagery(recording: Recording, sources: _Sources) -> _Flags | None:
    pairs = [f"{code}={task}" for code, task in _GDF_CUES.items() if code in recording.event_counts]
    return ["--meaning", ",".join(pairs)] if len(pairs) > 1 else None


def _oddball(recording: Recording, sources: _Sources) -> _Flags | None:
    counts = Counter(recording.event_counts).most_common(2)
    if len(counts) < 2 or not _FEWEST_TARGETS <= counts[1][1] <= counts[0][1] / 2:
        return None
    flashes = [event for event in recording.events if event.name in dict(counts)]
    return ["--attended", counts[1][0]] if _usual_step(flashes) < _SLOWEST_ODDBALL else None


def _any_trials(recording: Recording) -> Iterator[_Flags]:
    commonest = Counter(recording.event_counts).most_common(_MOST_NAMED)
    names = sorted(dict(commonest), key=natural_order)
    more = ["..."] if len(recording.event_counts) > _MOST_NAMED else []
    yield ["--targets", ",".join([*(f"{name}=HZ" for name in names), *more])]
    if len(names) > 1:
        yield ["--classes", ",".join([*names, *more])]
    if event_name(recording, "1"):
        yield ["--codes", "FILE"]


def _usual_step(events: Sequence[Event]) -> float:
    steps = np.diff(sorted(event.time for event in events))
    return float(np.median(steps)) if len(steps) else np.inf


def _typed(arguments: Namespace, names: Sequence[str]) -> _Flags:
    values = {name: value for name in names if (value := getattr(arguments, name))}
    return [
        word
        for name, value in values.items()
        for word in (f"--{name.replace('_', '-')}", _as_text(value))
    ]


def _as_text(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else as_text(value)


def _command(name: str, words: Sequence[str]) -> str:
    return " ".join(["flickerlab", name, *map(_quoted, words)])


def _quoted(word: str) -> str:
    """For Windows' shells and the others alike. What a shell would run is replaced."""
    if re.fullmatch(r"[\w.,/:=+-]+", word):
        return word
    return '"' + re.sub(r'["$`!%\x00-\x1f]', "?", word) + '"'


def info(arguments: Namespace) -> dict[str, Any]:
    recording = read_recording(arguments.recording, **Options.of(vars(arguments)).hints)
    channels, eeg = recording.channels, recording.eeg_names
    if arguments.channels:
        eeg = [channels[index].name for index in pick(channels, arguments.channels)]
    unit, is_guessed = eeg_unit(recording)
    sources = {name: own for name, own in recording.sources.items() if own}
    if recording.session is None:  # whose table of trials would pass for one
        sources |= companions_of(recording)
    grounds = {
        "sfreq": recording.rate_grounds,
        "unit": "--unit" if arguments.unit else "a guess" if is_guessed else "the file",
        "events": ", ".join(recording.event_grounds),
    }
    found = {
        "format": recording.format,
        "sfreq": recording.sfreq,
        "seconds": recording.seconds,
        "eeg_channels": eeg,
        "other_channels": {c.name: c.kind for c in channels if c.name not in eeg},
        "bad_channels": [channel.name for channel in channels if channel.bad],
        "channels": list(map(asdict, channels)),
        "unit": unit,
        "events": recording.event_counts,
        "event_sources": {name: len(own) for name, own in sources.items()},
        "suggestions": suggestions(recording, sources, arguments),
        "epochs": len(recording.epoch_starts),
        "gaps": len(recording.gaps),
        "grounds": grounds,
        "warnings": recording.warnings,
    }
    _print(recording, found)
    if arguments.preview:
        found["preview"] = _save_preview(recording, arguments.preview)
    for warning in recording.warnings:
        warn(warning)
    return found


def _print(recording: Recording, found: dict[str, Any]) -> None:
    grounds, eeg, session = found["grounds"], found["eeg_channels"], recording.session
    print(f"Format: {recording.format}")
    if session:
        print(f"{session.protocol.name}, participant {session.participant}, {session.started}")
    print(f"{recording.seconds:.1f} s at {recording.sfreq:g} Hz, with {found['gaps']} gaps")
    if recording.epoch_starts:
        print(f"{len(recording.epoch_starts)} epochs, each of which is a trial")
    print(f"EEG channels ({len(eeg)}): {', '.join(eeg) or 'none'}")
    if found["bad_channels"]:
        print(f"Marked as bad, and not decoded: {', '.join(found['bad_channels'])}")
    print(f"Events: {_counted(found['events'])}")
    print("\nTaken from")
    print(f"  Rate: {grounds['sfreq']}\n  Unit, {found['unit']}: {grounds['unit']}")
    print(f"  Events: {grounds['events'] or 'nothing'}")
    if found["event_sources"]:
        print(f"  For --events there are: {_counted(found['event_sources'])}")
    numbered = enumerate(recording.channels, start=1)
    for (kind, why), run in itertools.groupby(
        numbered, lambda pair: (pair[1].kind, pair[1].grounds)
    ):
        (first, channel), *rest = run
        place = f"Columns {first}–{rest[-1][0]}" if rest else f"Column {first}"
        names = f"{channel.name} to {rest[-1][1].name}" if rest else channel.name
        print(f"  {place} ({names}), {kind}: {why or 'the recording'}")
    print("--sfreq, --unit, --events, --channels and --stream overrule these.")
    if found["suggestions"]:
        print("\nTo try", *found["suggestions"], sep="\n  ")


def _counted(counts: dict[str, int]) -> str:
    listed = [f"{name} ({counts[name]})" for name in sorted(counts, key=natural_order)]
    if len(listed) > _MOST_LISTED:
        listed[_MOST_LISTED:] = [f"and {len(listed) - _MOST_LISTED} more"]
    return ", ".join(listed) or "none"


def _save_preview(recording: Recording, path: Path) -> str:
    from flickerlab.app.report._preview import preview_png

    saved = write_new(path.with_suffix(".png").resolve(), preview_png(recording))
    print(f"Preview: {saved}")
    return str(saved)
