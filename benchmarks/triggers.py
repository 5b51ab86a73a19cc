"""How long after its flip a trigger arrives, in a simulated P300 run, through a pseudo-terminal.

A real box adds its driver's and USB's delay, which this cannot show.
"""

import itertools

import numpy as np
import pylsl
from _common import SCRATCH, table

from flickerlab.app.files._reader import read_recording
from flickerlab.app.live.display._xvfb import start_virtual_display
from flickerlab.app.triggers._codes import codes_in
from support.cli import Running
from support.trigger_box import TriggerBox


def row(name: str, seconds: np.ndarray) -> list[object]:
    figures = np.percentile(1000 * seconds, [50, 95, 100])
    return [name, len(seconds), *(f"{figure:.2f}" for figure in figures)]


if __name__ == "__main__":
    start_virtual_display()
    flags = ("--simulate", "--yes", "--json", "--windowed", "--seed", 1, "--out", SCRATCH)
    with (
        TriggerBox(pylsl.local_clock) as box,
        Running("run", "p300-calibration", "--trials", 3, "--trigger", box.port, *flags) as run,
    ):
        recording = read_recording(run.finish()["recording"])
    due = [
        (code, time, place)
        for time, events in itertools.groupby(recording.events, lambda event: event.time)
        for place, code in enumerate(
            codes_in(recording.session.triggers, [event.fields for event in events])
        )
    ]
    codes, flips, places = map(np.array, zip(*due, strict=True))
    assert box.received == [0, *(byte for code in codes for byte in (code, 0))]
    rises, falls = np.array(box.times[1::2]), np.array(box.times[2::2])
    rows = [
        row("From the flip to its first code", (rises - flips)[places == 0]),
        row("From the flip to its second code", (rises - flips)[places == 1]),
        row("From a code to its 0", falls - rises),
    ]
    table("Triggers, in ms", ["Time", "Codes", "Median", "95th percentile", "Longest"], rows)
