"""`info`: what a file was taken to hold, and on what grounds."""

import itertools
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

from flickerlab.app.cli._suggestions import suggestions
from flickerlab.app.core._channels import pick
from flickerlab.app.core._console import warn
from flickerlab.app.core._naming import write_new
from flickerlab.app.files._reader import read_recording
from flickerlab.app.files._recording import Recording
from flickerlab.app.files._units import eeg_unit
from flickerlab.app.files.events._companions import companions_of
from flickerlab.app.offline._options import Options

_MOST_LISTED = 60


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
    listed = [f"{name} ({count})" for name, count in counts.items()]
    if len(listed) > _MOST_LISTED:
        listed[_MOST_LISTED:] = [f"and {len(listed) - _MOST_LISTED} more"]
    return ", ".join(listed) or "none"


def _save_preview(recording: Recording, path: Path) -> str:
    from flickerlab.app.report._preview import preview_png

    saved = write_new(path.with_suffix(".png").resolve(), preview_png(recording))
    print(f"Preview: {saved}")
    return str(saved)
