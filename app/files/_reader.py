"""The one way to open a recording. Here the user's hints overrule what a reader found."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.core._channels import EEG, ELECTRODES, not_eeg, pick
from flickerlab.app.files._formats import events_beside, is_folder, reader_for, recordings_in
from flickerlab.app.files._hints import Hints
from flickerlab.app.files._recording import Recording
from flickerlab.app.files._units import volts_in
from flickerlab.app.files.events._sources import listed, take_events, take_meaning

_ONLY_FOR = {
    "stream": (".xdf",),
    **dict.fromkeys(("variable", "axes", "onset"), (".mat", ".npy", ".npz")),
}
# A file or folder that is called P300 is not of participant 300.
_AT_START = re.compile(r"(?i)(?!p300(?!\d))(sub(ject|j)?|participant|user|[spu])[-_ ]?\d+")
_WITHIN_NAME = re.compile(r"(?i)(?<![a-z\d])(sub(ject|j)?|participant|s)[-_ ]?\d+")


def read_recording(path: str | Path, **given: Any) -> Recording:
    """`given` are the fields of `Hints`. A folder must hold just one recording."""
    path, hints = Path(path), Hints(**given)
    path, read = (path, _read_loaded) if path.name in hints.loaded else reader_for(_the_file(path))
    for flag, endings in _ONLY_FOR.items():
        if getattr(hints, flag) and path.suffix.lower() not in endings:
            raise FlickerlabError(f"--{flag} is for {', '.join(endings)} files. Leave it out.")
    try:
        with np.errstate(all="ignore"):  # a damaged file's numbers may overflow
            recording = read(path, hints)
            recording.check_rate()
            _overrule(recording, hints)
    except MemoryError:
        raise FlickerlabError(
            f"{path} does not fit in memory, or is damaged. Export a part of it."
        ) from None
    recording.events.sort(key=lambda event: event.time)
    recording.participant = _participant(recording, hints)
    recording.warnings += filter(None, [recording.slowness, recording.clock_mismatch])
    return recording


def _read_loaded(path: Path, hints: Hints) -> Recording:
    from flickerlab.app.files.readers._mne import read_loaded

    return read_loaded(hints.loaded[path.name], path, hints)


def _the_file(path: Path) -> Path:
    if is_folder(path):
        path, *others = found = recordings_in(path)
        if others:
            names = listed([one.name for one in found], most=5)
            raise FlickerlabError(f"That folder holds {len(found)} recordings. Name one: {names}")
    if not path.exists():
        raise FlickerlabError(f"There is no file {path}. Check its name and folder.")
    if path.is_file() and not path.stat().st_size:
        raise FlickerlabError(f"{path} is empty. Copy or export it again.")
    return path


def _overrule(recording: Recording, hints: Hints) -> None:
    recording.channels = channels = list(recording.channels)
    if hints.sfreq:
        recording.rate_grounds = "--sfreq"
    if hints.events:
        take_events(recording, hints.events)
    elif not recording.events and (beside := events_beside(recording.path)):
        take_events(recording, str(beside))
    if hints.meaning.pairs:
        take_meaning(recording, hints.meaning)
    if hints.channels:
        chosen = pick(channels, hints.channels)
        recording.warnings += not_eeg(channels, chosen)
        for index in (index for index in chosen if channels[index].kind != EEG):
            channels[index] = replace(channels[index], kind=EEG, grounds="--channels")
    if hints.unit:
        volts_in(hints.unit, or_refuse=True)
        for index in (
            index for index, channel in enumerate(channels) if channel.kind in ELECTRODES
        ):
            channels[index] = replace(channels[index], unit=hints.unit)


def _participant(recording: Recording, hints: Hints) -> str:
    if recording.session:
        return recording.session.participant
    if labelled := re.match(r"sub-([^_.]+)", recording.path.name):
        return labelled[1]
    return named_in(recording.path) if hints.names_tell_who else ""


def named_in(path: Path) -> str:
    """The participant that a file's name or its folders' seem to give, if any."""
    names = (path.name, *(folder.name for folder in path.parents[:2]))
    matches = (*map(_AT_START.match, names), _WITHIN_NAME.search(path.stem))
    return next((found[0] for found in matches if found), "")
