"""The formats that MNE reads: EDF, BDF, GDF, BrainVision, EEGLAB, FIF and more."""

import contextlib
import re
from pathlib import Path
from typing import Any

import mne
import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array
from flickerlab.app.core._channels import EEG, OTHER, TRIGGER, Channel, classify
from flickerlab.app.files._recording import Event, Recording, trigger_events

_SHORTEST_TRIAL = 1.0  # s; a shorter annotation is the length of a trigger pulse
_KINDS = {"eeg": EEG, "stim": TRIGGER}


def read_with_mne(path: Path, sfreq: float | None = None) -> Recording:
    try:
        raw = _open(path)
    except Exception as error:
        reason = str(error).strip().split("\n")[0][:200] or type(error).__name__
        raise FlickerlabError(
            f"{path} could not be read ({reason}). Check that it is complete, with its companion "
            "files beside it, or export it as EDF, FIF, XDF or CSV."
        ) from error
    is_epoched = isinstance(raw, mne.BaseEpochs)
    samples = (np.hstack(list(raw.get_data())) if is_epoched else raw.get_data()).T
    stated = float(raw.info["sfreq"])
    rate = sfreq or stated
    stamps = np.arange(len(samples)) / rate
    declared = [
        Channel(name, _KINDS.get(kind, OTHER), "volts" if kind == "eeg" else "")
        for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
    ]
    channels = classify(declared, samples)
    if is_epoched:
        starts = list(range(0, len(samples), len(raw.times)))
        events = _epoch_events(raw, starts, rate)
        return Recording(path, samples, stamps, rate, channels, events, epoch_starts=starts)
    events = [
        Event(index / rate, name, lasts=lasts if lasts >= _SHORTEST_TRIAL else np.inf)
        for index, name, lasts in _listed_events(raw, path)
    ]
    listed = {(round(event.time * rate), event.name) for event in events}
    for index in (index for index, channel in enumerate(channels) if channel.kind == TRIGGER):
        found = trigger_events(_trigger_codes(samples[:, index], declared[index], path), stamps)
        events += [event for event in found if (round(event.time * rate), event.name) not in listed]
    return Recording(path, samples, stamps, rate, channels, events)


def _open(path: Path) -> Any:
    """A FIF file may hold epochs, whatever it is called."""
    if path.name.lower().endswith((".fif", ".fif.gz")):
        with contextlib.suppress(ValueError):
            epochs = mne.read_epochs(path, verbose="error")
            if len(epochs):
                return epochs
    return mne.io.read_raw(path, preload=True, verbose="error")


def _epoch_events(epochs: Any, starts: list[int], rate: float) -> list[Event]:
    """Each epoch's own event, which lasts to the epoch's end."""
    names = {code: name for name, code in epochs.event_id.items()}
    before = round(-epochs.tmin * epochs.info["sfreq"])
    return [
        Event((start + before) / rate, names[code], lasts=(len(epochs.times) - before) / rate)
        for start, code in zip(starts, epochs.events[:, 2].tolist(), strict=True)
    ]


def _trigger_codes(values: Array, declared: Channel, path: Path) -> Array:
    if declared.kind == EEG and np.abs(values).max() < 1:
        return np.round(values * 1e6)  # MNE took the codes for microvolts
    # BioSemi keeps the amplifier's own status in the bits above the sixteenth.
    return values.astype(np.int64) & 0xFFFF if path.suffix.lower() == ".bdf" else values


def _listed_events(raw: Any, path: Path) -> list[tuple[float, str, float]]:
    """(sample, name, seconds) from an events file beside a FIF, or else from the annotations."""
    base = re.sub(r"([-_](raw|eeg))?\.fif(\.gz)?$", "", path.name)
    for ending in ("-eve.fif", "_eve.fif", "_raw-eve.fif"):
        if base != path.name and (beside := path.with_name(base + ending)).exists():
            listed = mne.read_events(beside, verbose="error")
            return [(int(sample) - raw.first_samp, str(code), 0.0) for sample, _, code in listed]
    notes = raw.annotations
    return [
        (float(onset - raw.first_time) * raw.info["sfreq"], str(name), float(lasts))
        for onset, name, lasts in zip(notes.onset, notes.description, notes.duration, strict=True)
        if not name.startswith("[Total time]")  # some EDF writers' note of the file's length
    ]
