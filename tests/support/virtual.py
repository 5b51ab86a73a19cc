"""Whole sessions on a virtual clock: the real conductor, simulator, decoder and file."""

import json
from collections import deque
from pathlib import Path

import numpy as np

from flickerlab.app.acquisition._inlet import StreamFacts
from flickerlab.app.acquisition._lsl import stream_info
from flickerlab.app.acquisition._naming import recording_stem
from flickerlab.app.acquisition._reader import read_recording
from flickerlab.app.acquisition._session_file import SessionFile, frame_row
from flickerlab.app.acquisition.simulator._participant import Participant
from flickerlab.app.decoding._session import session_decoding
from flickerlab.app.live._model_choice import with_chosen_model
from flickerlab.app.live._options import RunOptions
from flickerlab.app.live._run import conductor_for, describe_session
from flickerlab.app.live._source import simulator_settings
from flickerlab.app.live._ssvep import protocol_flicker
from flickerlab.app.live._stage import Stage
from flickerlab.protocols._files import load_protocol, revised
from flickerlab.protocols._schedule import schedule
from flickerlab.stimuli._canvas import Canvas
from flickerlab.stimuli._clock import FrameClock
from flickerlab.stimuli._photodiode import Patch
from flickerlab.stimuli._wording import wording


class VirtualScreen:
    """Flips wait for the next refresh. `stalls(time)` gives the seconds a frame takes to draw."""

    def __init__(self, rate=60.0, stalls=lambda time: 0.0):
        self.rate, self.time, self._stalls = rate, 1000.0, stalls

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.time += seconds

    def flip(self):
        self.time += self._stalls(self.time - 1000)
        self.time = 1000 + (np.floor((self.time - 1000) * self.rate + 1e-6) + 1) / self.rate

    def clock(self, flip=None):
        return FrameClock(flip or self.flip, self.rate, locked=True, now=self.now, sleep=self.sleep)


class Unseen:
    """Stands in for a canvas, or anything drawn on it, where only timing matters."""

    size = (1280, 800)

    def __getattr__(self, name):
        return self

    def __call__(self, *arguments, **options):
        return None

    def boxes(self, *arguments, **options):
        return self

    labels = boxes


class VirtualLink:
    """A `Link` whose simulator, decoder and file live in this process."""

    def __init__(self, screen, participant, session, stem, header):
        self.flowing, self.failure, self.updates = True, None, deque()
        self._screen, self._participant, self._session = screen, participant, session
        self._decoding = session_decoding(session)
        self.decoding = self._decoding is not None
        self._selector = self._decoding and self._decoding.selector
        self.file = SessionFile(stem, session, header, print)
        self._start, self._sent = screen.now() - 3, 0

    def mark(self, marker, time):
        self._participant.hear(marker, time)
        time += self._session.display_lag
        self.file.add("marker", [json.dumps(marker)], [time])
        if self.decoding and marker["event"] == "onset":
            self._selector.watch(self._decoding.watch(marker, time))
        if self.decoding and marker["event"] == "abort":
            self._selector.cancel(marker["trial"])

    def frame(self, flip, levels, patch):
        row = frame_row(self._session, flip.refresh, flip.dropped, levels, patch)
        self.file.add("frame", [row], [flip.time + self._session.display_lag])
        self._participant.see(levels, patch, flip.time)

    def poll(self):
        sfreq = self._participant.sfreq
        due = int((self._screen.now() - self._start) * sfreq)
        if due - self._sent < 0.125 * sfreq:
            return
        times = self._start + np.arange(self._sent, due) / sfreq
        samples = self._participant.samples(times).astype(np.float32)
        self.file.add("eeg", samples, times, None if self._sent else 0.0)
        self._sent = due
        if self.decoding:
            for update in self._selector.push(samples[:, self._session.decoded], times):
                self.updates.append((update, self._screen.now()))
                self.file.add_update(update)


def protocol_with(name, **changes):
    """A built-in protocol; `timing__cue=0` changes timing.cue."""
    return revised(load_protocol(name), {k.replace("__", "."): v for k, v in changes.items()})


def run_virtually(
    protocol, *, window=None, screen=None, keys=None, on_flip=None, display_lag=0.0, **options
):
    """Run a session and return its recording.

    `keys(time)` gives the keys pressed, and `on_flip(time)` sees each frame before it is shown.
    """
    options = RunOptions(**{"seed": 1, "simulate": True, "yes": True, "out": Path(), **options})
    screen = screen or VirtualScreen()
    participant = Participant(protocol, **simulator_settings(options))
    channels = participant.channels
    header = stream_info("Virtual", "EEG", channels, sfreq=participant.sfreq).as_xml()
    facts = StreamFacts("virtual", header, channels, participant.sfreq, participant.sfreq)
    session = with_chosen_model(describe_session(protocol, options, facts), options)
    session.frame_locked, session.refresh_rate = True, screen.rate
    session.display_lag = display_lag
    if session.frequencies:
        session.frequencies = protocol_flicker(protocol, screen.rate).shown
    stem = recording_stem(options.out, options.participant, options.session, protocol.name)
    link = VirtualLink(screen, participant, session, stem, header)

    def flip():
        if on_flip:
            on_flip(screen.now() - 1000)
        if window:
            window.clearBuffer()
        screen.flip()

    canvas = Canvas(window) if window else Unseen()
    stage = Stage(
        canvas,
        screen.clock(flip),
        link,
        wording(options.language),
        lambda: keys(screen.now() - 1000) if keys else [],
        Patch(canvas, screen.rate) if options.photodiode else None,
    )
    try:
        conductor = conductor_for(stage, session, attended=not options.yes)
        conductor.run(
            schedule(protocol, seed=options.seed, trials=options.trials, first_block=options.block)
        )
        screen.sleep(0.3)
        link.poll()
    finally:
        link.file.close()
    return read_recording(link.file.path)


def presses(*timed):
    """Keys for `run_virtually`, from (time, key) pairs."""
    waiting = deque(timed)
    return lambda time: [waiting.popleft()[1]] if waiting and time >= waiting[0][0] else []
