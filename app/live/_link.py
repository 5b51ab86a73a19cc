"""The display's side of everything else: the source, the recorder, the decoder and LSL."""

import json
import time
from collections import deque
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import pylsl

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._quality import GOOD
from flickerlab.analysis._selector import Update
from flickerlab.analysis._types import Array
from flickerlab.app._console import say, warn
from flickerlab.app._process import Child, Inbox, drain
from flickerlab.app._session import SessionInfo
from flickerlab.app.acquisition._channels import Channel
from flickerlab.app.acquisition._inlet import StreamFacts
from flickerlab.app.acquisition._session_file import frame_row, marker_info
from flickerlab.app.live._commands import CommandSender
from flickerlab.app.live._recorder import CLOSING_SECONDS
from flickerlab.stimuli._clock import Flip

_START_SECONDS = 90.0  # a first import can be that slow behind a virus scanner
_USUAL_CLOSE = 4.0


class Link:
    """Once the session has begun, nothing here waits."""

    def __init__(self) -> None:
        self.flowing = True
        self.decoding = True
        self.failure: str | None = None
        self.updates: deque[tuple[Update, float]] = deque()  # each with its samples' arrival
        self.eeg: deque[Array] = deque()
        self.channels: list[Channel] = []
        self.sfreq = 0.0
        self.commands: CommandSender | None = None
        self._inbox: Inbox = SimpleQueue()
        self._answers: dict[str, Any] = {}
        self._recorder = Child("recorder", "flickerlab.app.live._recorder", self._inbox)
        self._source: Child | None = None
        self._simulating = False
        self._outlet: Any = None
        self._session: SessionInfo | None = None
        self._told: set[tuple[str, str]] = set()

    def start_source(self, module: str, settings: dict[str, Any], *, simulating: bool) -> str:
        """Start a process that offers an EEG stream. Returns the stream's source ID."""
        self._source, self._simulating = Child("source", module, self._inbox), simulating
        self._source.send("start", settings)
        return str(self._await("streaming"))

    def connect(self, stream: str | None) -> StreamFacts:
        self._recorder.send("connect", stream)
        facts: StreamFacts = self._await("connected")
        self.channels, self.sfreq = facts.channels, facts.sfreq
        return facts

    def begin(self, stem: Path, session: SessionInfo) -> Path:
        """Start recording and decoding. Returns the file's path."""
        self._session, self.channels = session, session.channels
        self._outlet = pylsl.StreamOutlet(marker_info(session.model_copy(update={"model": None})))
        self._recorder.send("begin", (stem, session))
        path: Path = self._await("recording")
        self._await("ready")
        return path

    def relay_eeg(self, wanted: bool) -> None:
        """Whether the raw EEG is to come here too, into `eeg`."""
        self.eeg.clear()
        self._recorder.send("relay", wanted)

    def mark(self, marker: dict[str, Any], flip_time: float) -> None:
        assert self._session
        shown_at = flip_time + self._session.display_lag
        self._outlet.push_sample([json.dumps(marker)], shown_at)
        self._recorder.send("marker", (marker, shown_at))
        if self.commands and "command" in marker:
            self.commands.send(marker, shown_at)
        if self._source and self._simulating:
            self._source.send("hear", (marker, flip_time))

    def frame(self, flip: Flip, levels: Array | None, patch: bool) -> None:
        if self._session:
            row = frame_row(self._session, flip.refresh, flip.dropped, levels, patch)
            self._recorder.send("frame", (row, flip.time + self._session.display_lag))
        if self._source and self._simulating:
            self._source.send("see", (levels, patch, flip.time))

    def poll(self, wait: float = 0.0) -> None:
        for kind, payload in drain(self._inbox, wait):
            if kind == "update":
                self.updates.append(payload)
            elif kind == "eeg":
                self.eeg.append(payload)
            elif kind == "flowing":
                self.flowing = payload
                say("The EEG is back." if payload else "Warning: the EEG stream has stopped.")
            elif kind == "verdicts":
                self._name_dead_channels(payload)
            elif kind == "no decoder":
                self.decoding = False
                warn(f"The decoder {payload}. Recording goes on without feedback.")
            elif kind == "warning":
                warn(payload)
            elif kind == "error":
                self.failure = self.failure or payload
            elif kind.endswith(" gone"):
                self.failure = self.failure or (
                    f"The {kind.split()[0]} process ended unexpectedly. What was recorded up to "
                    "then is kept. Start the run again."
                )
            else:
                self._answers[kind] = payload

    def close(self) -> None:
        """Wait for the file to be whole. If it is not, `failure` says so."""
        self._recorder.send("finish")
        if not self._recorder.has_ended(_USUAL_CLOSE):
            say("Still writing the recording. Do not close this program.")
            self._recorder.has_ended(CLOSING_SECONDS)
        self._recorder.stop(patience=0)
        self._recorder.close()
        if self._source:
            self._source.stop(patience=5)
        self._outlet = None
        if self.commands:
            self.commands.close()
        last_words = dict(drain(self._inbox))
        self.failure = self.failure or last_words.get("error")
        if "closed" not in last_words and "closed" not in self._answers:
            self.failure = self.failure or (
                "The recording could not be closed, so its end may be missing. Check the disk."
            )

    def _name_dead_channels(self, verdicts: list[str]) -> None:
        assert self._session
        names = [self.channels[index].name for index in self._session.decoded]
        for name, verdict in zip(names, verdicts, strict=True):
            if verdict != GOOD and (name, verdict) not in self._told:
                self._told.add((name, verdict))
                warn(f"Channel {name} is {verdict}, and is left out while that lasts.")

    def _await(self, kind: str) -> Any:
        deadline = time.monotonic() + _START_SECONDS
        while kind not in self._answers:
            if self.failure:
                raise FlickerlabError(self.failure)
            if time.monotonic() > deadline:
                raise FlickerlabError(
                    f"A helper process did not answer within {_START_SECONDS:g} s. "
                    "Close other programs and start again."
                )
            self.poll(wait=0.1)
        return self._answers.pop(kind)
