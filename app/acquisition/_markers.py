"""Flickerlab's markers, for a script of one's own."""

import json
from typing import Any

import pylsl

from flickerlab.app.acquisition._lsl import text_stream_info


class MarkerOutlet:
    """An LSL stream of JSON markers, in the form that Flickerlab's own have.

    Record it with LabRecorder. A marker `send("onset", time, label="A")` is then the event
    `onset/A` to `flickerlab analyze`.
    """

    def __init__(self) -> None:
        self._outlet = pylsl.StreamOutlet(text_stream_info("Flickerlab-Script-Markers"))

    def send(self, event: str, time: float, **fields: Any) -> None:
        """`time` is that of the flip that showed the change, on `pylsl.local_clock()`."""
        self._outlet.push_sample([json.dumps({"event": event, **fields})], time)
