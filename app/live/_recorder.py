"""The process that takes in the EEG, writes the file and keeps the decoder fed.

It outlives a decoder that dies, and closes the file when the display process does.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pylsl

from flickerlab.analysis._selector import Update
from flickerlab.app._process import Child, Inbox, Pipe, drain, serve, start_thread
from flickerlab.app._session import SessionInfo
from flickerlab.app.acquisition._inlet import SILENCE, Chunk, EegInlet
from flickerlab.app.acquisition._session_file import SessionFile
from flickerlab.app.live._timekeeper import Timekeeper

_STALL_SECONDS = 8.0
_TAIL_SECONDS = 0.3  # of EEG recorded after the last marker
_SLOW_DISK = 2.0  # s that the writer may fall behind before the experimenter is told
CLOSING_SECONDS = 120.0  # for a slow disk to take what is still waiting


class _Recorder:
    def __init__(self, parent: Pipe, inbox: Inbox) -> None:
        self._parent, self._inbox = parent, inbox
        self._decoder = Child("decoder", "flickerlab.app.live._decoder_process", inbox)
        self._decoding = True
        self._file: SessionFile | None = None
        self._decoded: list[int] = []
        self._early: list[Chunk] = []
        self._header = ""
        self._heard = np.inf
        self._flowing = True
        self._relaying = False
        self._pinged: float | None = np.inf  # until the decoder has started, it may take its time
        self._next_ping = 0.0
        self._stop_at = np.inf
        self._recorded_until, self._needed_until = -np.inf, np.inf
        self._timekeeper: Timekeeper | None = None
        self._disk_is_slow = False

    def run(self) -> None:
        try:
            while pylsl.local_clock() < self._stop_at and self._recorded_until < self._needed_until:
                for kind, payload in drain(self._inbox, wait=0.1):
                    getattr(self, f"_on_{kind.replace(' ', '_')}")(payload)
                self._check_health()
        finally:
            if self._file:
                self._file.close()
            self._decoder.stop(patience=0)
        self._parent.send("closed")

    def _on_connect(self, name: str | None) -> None:
        inlet = EegInlet(name)
        facts, self._early = inlet.probe()
        self._header, self._heard = facts.header, pylsl.local_clock()
        start_thread("EEG inlet", lambda: self._pull_forever(inlet), self._fail)
        self._parent.send("connected", facts)

    def _pull_forever(self, inlet: EegInlet) -> None:
        while True:
            if chunk := inlet.pull():
                self._inbox.put(("chunk", chunk))

    def _fail(self, message: str) -> None:
        self._parent.send("error", message)

    def _warn(self, message: str) -> None:
        self._parent.send("warning", message)

    def _on_begin(self, request: tuple[Path, SessionInfo]) -> None:
        stem, session = request
        self._decoded = session.decoded
        self._file = SessionFile(stem, session, self._header, self._fail)
        self._timekeeper = Timekeeper(session, self._warn)
        self._parent.send("recording", self._file.path)
        self._decoder.send("begin", session)
        for chunk in self._early:
            self._store(chunk)
        self._early.clear()
        if not self._decoding:
            self._parent.send("ready")

    def _on_chunk(self, chunk: Chunk) -> None:
        self._heard = chunk.arrived
        if self._relaying:
            self._parent.send("eeg", chunk.samples)
        if self._file:
            self._store(chunk)
        elif not self._relaying:  # a signal check on its own records nothing
            self._early.append(chunk)

    def _on_relay(self, wanted: bool) -> None:
        self._relaying = wanted

    def _store(self, chunk: Chunk) -> None:
        assert self._file and self._timekeeper
        offset = chunk.offset if chunk.offset_is_new else None
        self._file.add("eeg", chunk.samples, chunk.stamps, offset)
        samples, stamps = chunk.samples[:, self._decoded], chunk.stamps + chunk.offset
        self._decoder.send("eeg", (samples, stamps, chunk.arrived))
        self._recorded_until = float(np.nan_to_num(stamps[-1], posinf=0))
        self._timekeeper.add_samples(stamps)

    def _on_marker(self, stamped: tuple[dict[str, Any], float]) -> None:
        assert self._file
        self._file.add("marker", [json.dumps(stamped[0])], [stamped[1]])
        self._decoder.send("marker", stamped)

    def _on_frame(self, stamped: tuple[list[float], float]) -> None:
        assert self._file and self._timekeeper
        self._file.add("frame", [stamped[0]], [stamped[1]])
        self._timekeeper.add_flip(stamped[1])

    def _on_update(self, news: tuple[Update, float]) -> None:
        assert self._file
        self._parent.send("update", news)
        self._file.add_update(news[0])

    def _on_ready(self, _: None) -> None:
        self._pinged = None
        self._parent.send("ready")

    def _on_idle(self, _: None) -> None:
        """There is nothing to decode, so the decoder's end is no news."""
        self._decoding = False
        self._parent.send("ready")

    def _on_pong(self, _: None) -> None:
        self._pinged = None

    def _on_verdicts(self, verdicts: list[str]) -> None:
        self._parent.send("verdicts", verdicts)

    def _on_error(self, text: str) -> None:
        self._give_up_decoding(f"failed ({text})")

    def _on_decoder_gone(self, _: None) -> None:
        self._give_up_decoding("has died")

    def _on_finish(self, _: None) -> None:
        """Go on until the EEG has come that was taken just after the end, however late it is."""
        now = pylsl.local_clock()
        self._needed_until = now + _TAIL_SECONDS
        self._stop_at = self._needed_until + SILENCE if self._file and self._flowing else now

    def _on_parent_gone(self, _: None) -> None:
        if self._stop_at == np.inf:
            self._on_finish(None)

    def _give_up_decoding(self, reason: str) -> None:
        if self._decoding:
            self._decoding = False
            self._decoder.stop(patience=0)
            self._parent.send("no decoder", reason)
            self._parent.send("ready")

    def _check_health(self) -> None:
        now = pylsl.local_clock()
        if self._file and self._file.seconds_behind > _SLOW_DISK and not self._disk_is_slow:
            self._disk_is_slow = True
            self._warn("The disk is slow, so a crash now could cost more than a second of EEG.")
        if self._flowing != (now - self._heard < SILENCE) and self._inbox.empty():
            self._flowing = not self._flowing
            self._parent.send("flowing", self._flowing)
        if self._pinged is None:
            if now > self._next_ping:
                self._pinged, self._next_ping = now, now + 1
                self._decoder.send("ping")
        elif now - self._pinged > _STALL_SECONDS and self._inbox.empty():
            self._give_up_decoding("has stalled")


def main() -> None:
    serve("recorder", lambda parent, inbox: _Recorder(parent, inbox).run(), CLOSING_SECONDS)
