"""An LSL amplifier with faults to order, in a process of its own: `amplifier.py SETTINGS_JSON`.

Its EEG is noise, with a 13 Hz response in the first three seconds of every eight of its clock.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pylsl

DEFAULTS = {
    "name": "Amp",
    "type": "EEG",
    "source_id": "",
    "labels": ["O1", "Oz", "O2", "POz"],
    "named": True,
    "declared": 250,
    "rate": 250,
    "burst": 0.02,
    "shift": 0.0,
    "unix": False,
    "silent": False,
    "rows": None,  # a CSV file whose rows are sent, over and over
    "rail": None,  # a channel that sticks at its rail once the file `rail` exists
    "lose": [0, 0],  # s after the start between which no sample is sent
}


def stream(settings):
    labels, rate = settings["labels"], settings["rate"]
    info = pylsl.StreamInfo(
        settings["name"],
        settings["type"],
        len(labels),
        settings["declared"],
        "float32",
        settings["source_id"],
    )
    if settings["named"]:
        info.set_channel_labels(labels)
    outlet, generator = pylsl.StreamOutlet(info), np.random.default_rng(0)
    shift = time.time() - pylsl.local_clock() if settings["unix"] else settings["shift"]
    rows = np.loadtxt(settings["rows"], delimiter=",") if settings["rows"] else None
    start, sent = pylsl.local_clock(), 0
    print(f"streaming from {start!r}", file=sys.stderr, flush=True)
    while pylsl.local_clock() - start < 3600:
        time.sleep(settings["burst"])
        numbers = np.arange(sent, int((pylsl.local_clock() - start) * rate))
        if settings["silent"] or not len(numbers):
            continue
        times, sent = start + numbers / rate, numbers[-1] + 1
        response = np.sin(2 * np.pi * 13 * numbers / rate) * (times % 8 < 3)
        samples = (
            4000 + generator.normal(size=(len(numbers), len(labels))) + 0.5 * response[:, None]
        )
        for column, label in enumerate(labels):
            special = {"Counter": numbers, "Timestamp": times, "Interpolate": 0, "Markers": 0}
            samples[:, column] = special.get(label, samples[:, column])
        if rows is not None:
            samples = rows[numbers % len(rows)]
        if settings["rail"] and Path("rail").exists():
            samples[:, labels.index(settings["rail"])] = -187_500
        kept = (times - start < settings["lose"][0]) | (times - start >= settings["lose"][1])
        if kept.any():
            outlet.push_chunk(samples[kept], list(times[kept] + shift))


if __name__ == "__main__":
    stream(DEFAULTS | json.loads(sys.argv[1]))
