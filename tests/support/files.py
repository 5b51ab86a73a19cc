"""Made-up recordings in another lab's format."""

from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

SFREQ = 128
HERTZ = {"1": 13, "2": 17, "3": 21}
TARGETS = ("--targets", "1=13,2=17,3=21")
SITES = ["O1", "Oz", "O2", "POz"]


def save(path, data, events, sfreq=SFREQ, sites=SITES):
    """`data` is (channels, samples) in µV, and `events` are (seconds, name)."""
    raw = mne.io.RawArray(1e-6 * data, mne.create_info(sites, sfreq, "eeg"), verbose="error")
    if events:
        onsets, names = zip(*events, strict=True)
        raw.set_annotations(mne.Annotations(onsets, 0, names), verbose="error")
    raw.save(path, overwrite=True, verbose="error")
    return Path(path)


def _trials(labels, seed, lasts, pause):
    onsets = 2 + (lasts + pause) * np.arange(len(labels))
    data = np.random.default_rng(seed).normal(size=(4, round((onsets[-1] + lasts + 2) * SFREQ)))
    spans = [slice(round(at * SFREQ), round((at + lasts) * SFREQ)) for at in onsets]
    return data, spans, list(zip(onsets, labels, strict=True))


def flicker_file(path, labels, amplitude=1.0, *, seed=0, lasts=5, pause=0.5):
    """White noise, with a response after each event that is in `HERTZ`."""
    data, spans, events = _trials(labels, seed, lasts, pause)
    for span, label in zip(spans, labels, strict=True):
        times = np.arange(span.stop - span.start) / SFREQ
        data[:, span] += amplitude * np.sin(2 * np.pi * HERTZ.get(label, 0) * times)
    return save(path, data, events)


def task_file(path, labels, gain=3.0, *, seed=0, drift=0.0, lasts=2):
    """White noise, in which A makes the first channel louder and B the second."""
    data, spans, events = _trials(labels, seed, lasts, 0)
    for span, label in zip(spans, labels, strict=True):
        data["AB".index(label), span] *= gain
    data[2] *= np.exp(drift * np.linspace(0, 1, data.shape[1]))
    return save(path, data, events)


def damaged(recording):
    """In volts with an offset, with a railed channel, and a gap and a NaN in the first trial."""
    samples = 1e-6 * (recording.samples + 60_000.0)
    samples[:, recording.session.decoded[1]] = -0.1875
    onset = recording.index_at(recording.markers("onset")[0].time)
    samples[onset + 40] = np.nan
    kept = np.delete(np.arange(len(samples)), slice(onset + 80, onset + 110))
    return replace(recording, samples=samples[kept], stamps=recording.stamps[kept])
