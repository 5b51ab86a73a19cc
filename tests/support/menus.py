"""A script's recording with very many menus. Its EEG is noise, and its selections are made up."""

import io
import json
import re
from pathlib import Path

import numpy as np

from flickerlab.app.files.writers._xdf import XdfWriter

_RELEASED = Path(__file__).parents[1] / "formats" / "v1-ee9c819" / "menus.xdf"
_SFREQ, _REFRESH_RATE, _CHANNELS = 256, 60, 10
_FLICKER, _TRIAL = 2.0, 2.4  # s


def many_menus(path, count, *, distinct):
    """With `distinct`, no two menus have the same frequencies."""
    headers = re.findall(rb"(?s)<\?xml[^>]*>\s*<info>\s*<name>.*?</info>", _RELEASED.read_bytes())
    file, seconds = io.BytesIO(), _TRIAL * count + 2
    writer = XdfWriter(file)
    eeg, markers, frames = (writer.add_stream(header.decode()) for header in headers[:3])
    stamps = np.arange(round(seconds * _SFREQ)) / _SFREQ
    writer.samples(eeg, np.random.default_rng(0).normal(0, 10, (len(stamps), _CHANNELS)), stamps)
    flips = np.arange(round(seconds * _REFRESH_RATE))
    writer.samples(frames, np.column_stack([flips, 0 * flips]), flips / _REFRESH_RATE)
    timed = [one for trial in range(1, count + 1) for one in _markers(trial, distinct)]
    timed.append((seconds - 1, {"event": "run_end", "reason": "finished"}))
    times, fields = zip(*timed, strict=True)
    writer.samples(markers, [json.dumps(one) for one in fields], np.array(times))
    for stream in (eeg, markers, frames):
        writer.clock_offset(stream, 0.0, 0.0)
    path.write_bytes(file.getvalue())
    return path


def _markers(trial, distinct):
    onset, lowest = 1 + _TRIAL * (trial - 1), 8 + distinct * trial / 100
    hertz = [f"{lowest:.2f}", f"{lowest + 6:.2f}"]
    menu = {"targets": ["a", "b"], "pattern": "on-off", "frequencies": hertz, "phases": ["0", "0"]}
    end, label = onset + _FLICKER, "ab"[trial % 2]
    for time, event, fields in (
        (onset, "cue", {"label": label, "block": 1, "menu": menu}),
        (onset, "onset", {"label": label, "block": 1, "seconds": _FLICKER}),
        (end, "offset", {"dropped_frames": 0, "flagged": False}),
        (end, "result", {"selected": label, "decided": end, "arrived": end}),
    ):
        yield time, {"event": event, "trial": trial, **fields}
