"""A recording as an MNE `Raw`."""

import warnings
from pathlib import Path

import mne
import numpy as np

from flickerlab.analysis.signal._sites import site_of
from flickerlab.app.core._channels import EEG, Channel
from flickerlab.app.files._reader import read_recording
from flickerlab.app.files._recording import Recording

_VOLTS = {"v": 1.0, "volt": 1.0, "mv": 1e-3, "millivolt": 1e-3, "nv": 1e-9}
_VOLTS |= dict.fromkeys(("uv", "µv", "μv", "microvolt"), 1e-6)


def load_raw(path: str | Path, *, sfreq: float | None = None) -> mne.io.BaseRaw:
    """Load any recording that Flickerlab reads.

    Parameters
    ----------
    path : str or Path
    sfreq : float, optional
        The sampling rate in Hz, where the file cannot say.

    Returns
    -------
    mne.io.Raw
        EEG in volts, other channels as `misc`. Events are annotations on their nearest sample,
        named as `flickerlab info` lists them. `BAD_gap` marks each place where samples were lost.
    """
    recording = read_recording(path, sfreq=sfreq)
    raw = to_raw(recording)
    for warning in recording.warnings:
        warnings.warn(warning, stacklevel=2)
    return raw


def to_raw(recording: Recording) -> mne.io.BaseRaw:
    """Adds to the recording's warnings what it had to assume."""
    channels, data = recording.channels, recording.samples.T.astype(float)
    eeg = [index for index, channel in enumerate(channels) if channel.kind == EEG]
    scales = [_VOLTS.get(channels[index].unit.lower().removesuffix("s")) for index in eeg]
    if None in scales:
        steps = np.nanmedian(np.abs(np.diff(data[eeg, :10_000])), axis=1)
        guess = 1e-6 if np.nanmax(steps) > 1e-2 else 1.0
        unit = "volts" if guess == 1 else "microvolts"
        recording.warnings.append(f"The file does not give the EEG's unit. It is taken as {unit}.")
        scales = [scale or guess for scale in scales]
    data[eeg] *= np.array(scales)[:, None]
    kinds = ["eeg" if channel.kind == EEG else "misc" for channel in channels]
    raw = mne.io.RawArray(
        data, mne.create_info(_names(channels), recording.sfreq, kinds), verbose="error"
    )
    slack = 1 / recording.sfreq
    inside = [
        e for e in recording.events if recording.start - slack <= e.time <= recording.times[-1]
    ]
    if outside := len(recording.events) - len(inside):
        recording.warnings.append(f"{outside} events lie outside the EEG and are left out.")
    notes = [(recording.index_at(e.time), e.lasts, e.name) for e in inside]
    notes += [(gap.index, 0.0, "BAD_gap") for gap in recording.gaps]
    if notes:
        samples, lengths, names = zip(*notes, strict=True)
        onsets, durations = np.array(samples) / recording.sfreq, np.nan_to_num(lengths, posinf=0)
        raw.set_annotations(mne.Annotations(onsets, durations, names), verbose="error")
    return raw


def _names(channels: list[Channel]) -> list[str]:
    """Standard spellings, so that MNE's montages match, unless two would collide."""
    names = [channel.name for channel in channels]
    for index, channel in enumerate(channels):
        site = site_of(channel.name)
        if channel.kind == EEG and site and site not in names and "-" not in channel.name:
            names[index] = site
    return names
