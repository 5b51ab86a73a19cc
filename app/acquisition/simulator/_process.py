"""The process that offers a simulated participant as an ordinary LSL EEG stream."""

import time

import numpy as np
import pylsl

from flickerlab.app._process import PARENT_GONE, Inbox, Pipe, drain, serve
from flickerlab.app.acquisition._channels import Channel
from flickerlab.app.acquisition._lsl import stream_info
from flickerlab.app.acquisition.simulator._participant import Participant

_TICK = 0.02


def _simulate(parent: Pipe, inbox: Inbox) -> None:
    kind, settings = inbox.get()
    if kind == PARENT_GONE:
        return
    participant = Participant(**settings)
    channels = [Channel(site, unit="microvolts") for site in participant.sites]
    info = stream_info("Flickerlab-Simulator", "EEG", channels, sfreq=participant.sfreq)
    outlet = pylsl.StreamOutlet(info)
    parent.send("streaming", info.source_id())
    start, sent = pylsl.local_clock(), 0
    while True:
        time.sleep(_TICK)
        due = int((pylsl.local_clock() - start) * participant.sfreq)
        for kind, payload in drain(inbox):
            if kind == PARENT_GONE:
                return
            (participant.response.hear if kind == "marker" else participant.response.see)(*payload)
        if due > sent:
            times = start + np.arange(sent, due) / participant.sfreq
            outlet.push_chunk(participant.samples(times), list(times))
            sent = due


def main() -> None:
    serve(_simulate)
