"""The process that offers a simulated participant as an ordinary LSL EEG stream."""

import time

import numpy as np
import pylsl

from flickerlab.app._process import PARENT_GONE, Inbox, Pipe, drain, serve
from flickerlab.app.acquisition._lsl import stream_info
from flickerlab.app.acquisition.simulator._participant import Participant

_TICK = 0.02
_TRANSPORT = 0.03  # s that samples take to leave an amplifier; by then their frames are known


def _simulate(parent: Pipe, inbox: Inbox) -> None:
    kind, settings = inbox.get()
    if kind == PARENT_GONE:
        return
    participant = Participant(**settings)
    info = stream_info("Flickerlab-Simulator", "EEG", participant.channels, sfreq=participant.sfreq)
    outlet = pylsl.StreamOutlet(info)
    parent.send("streaming", info.source_id())
    start, sent = pylsl.local_clock(), 0
    while True:
        time.sleep(_TICK)
        due = int((pylsl.local_clock() - _TRANSPORT - start) * participant.sfreq)
        for kind, payload in drain(inbox):
            if kind == PARENT_GONE:
                return
            (participant.hear if kind == "hear" else participant.see)(*payload)
        if due > sent:
            times = start + np.arange(sent, due) / participant.sfreq
            outlet.push_chunk(participant.samples(times), list(times))
            sent = due


def main() -> None:
    serve("simulator", _simulate)
