"""The display's side of everything else: the source, the recorder, the decoder and LSL."""

import contextlib
import json
import math
import os
import pickle
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

import pylsl

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array
from flickerlab.analysis.rules._selector import Update
from flickerlab.analysis.signal._quality import GOOD
from flickerlab.app.acquisition._board import board_source
from flickerlab.app.acquisition._inlet import StreamFacts
from flickerlab.app.acquisition._lsl import Source, Streaming, children_on_loopback
from flickerlab.app.acquisition._session_file import marker_info
from flickerlab.app.acquisition.simulator._participant import Response, Simulation
from flickerlab.app.acquisition.simulator._process import simulated_source
from flickerlab.app.core._channels import Channel
from flickerlab.app.core._console import say, warn
from flickerlab.app.core._messages import Frame, Marker
from flickerlab.app.core._process import KEPT, Child, Failed, Gone, Inbox, drain
from flickerlab.app.core._session import SessionInfo
from flickerlab.app.live._options import RunOptions
from flickerlab.app.live.processes import _messages as messages
from flickerlab.app.live.processes._commands import CommandSender
from flickerlab.app.live.processes._decoder_process import StartDecoding
from flickerlab.app.live.processes._recorder import Recorder
from flickerlab.app.live.processes._voice import Voice
from flickerlab.app.live.typing._typist import Typist
from flickerlab.protocols._base import BaseProtocol
from flickerlab.stimuli._clock import Flip

_START_SECONDS = 90.0  # a first import can be that slow behind a virus scanner
_USUAL_CLOSE = 4.0
FILE_SECONDS = 3600.0  # after which an endless run begins a new file, at the latest
_FILE_VALUES = 25e6  # of EEG and frames, which come to 200 MB or less
_Answer = TypeVar("_Answer")


class Link:
    """Once the session has begun, nothing here waits."""

    def __init__(self) -> None:
        self.flowing = True
        self.decoding = True
        self.is_attended = False  # whether anybody is at the keyboard
        self.is_endless = False  # whether the run lasts until it is stopped
        self.failure: str | None = None
        self.updates: deque[tuple[Update, float]] = deque()  # each with its samples' arrival
        self.eeg: deque[Array] = deque()
        self.keys: list[str] = []  # from the console, like the notes
        self.notes: list[str] = []
        self.channels: list[Channel] = []
        self.sfreq = 0.0
        self.commands: CommandSender | None = None
        self.voice: Voice | None = None
        self.typist: Typist | None = None
        self.paths: list[Path] = []  # of the run's recordings; the last is being written
        self._inbox: Inbox = SimpleQueue()
        self._answers: dict[type, Any] = {}
        self._recorder = Child(
            "recorder", "flickerlab.app.live.processes._recorder:Recorder", self._inbox
        )
        self._source: Child | None = None
        self._closing_seconds = 0.0
        self._if_source_killed = ""
        self._participant: Child | None = None  # the source, if it is simulated
        self._outlet: Any = None
        self._session: SessionInfo | None = None
        self._typed: str | None = None
        self._told: set[tuple[str, str]] = set()

    def load_decoding(self, start: StartDecoding) -> None:
        """Have the decoder's process do its slow imports while the stream is being found."""
        self._recorder.send(messages.LoadDecoding(pickle.dumps(start)))

    def start_source(self, source: Source) -> str:
        """Start a process that offers an EEG stream. Returns the stream's source ID."""
        self._source = Child("source", source.helper, self._inbox)
        self._participant = self._source if source.watches_screen else None
        self._closing_seconds = source.closing_seconds
        self._source.send(source.order)
        self._if_source_killed = source.if_killed
        source_id = self._await(Streaming).source_id
        self._if_source_killed = ""
        return source_id

    def connect(self, stream: str | None) -> StreamFacts:
        self._recorder.send(messages.Connect(stream))
        facts = self._await(StreamFacts)
        self.channels, self.sfreq = facts.channels, facts.sfreq
        return facts

    def open_console(self, session: SessionInfo, participants_corner: tuple[int, int]) -> None:
        self._recorder.send(messages.OpenConsole(session, participants_corner, dict(os.environ)))
        self._await(messages.ConsoleAnswered)

    def begin(self, stem: Path, session: SessionInfo) -> Path:
        """Start recording and decoding. Returns the file's path."""
        self._session, self.channels = session, session.channels
        self._outlet = pylsl.StreamOutlet(marker_info(session.model_copy(update={"model": None})))
        self._recorder.send(messages.Begin(stem, session))
        self._await(messages.FileOpened)
        self.decoding &= self._await(messages.Ready).decodes
        self._stem, self._file_began = stem, pylsl.local_clock()
        return self.paths[0]

    @property
    def file_seconds_left(self) -> float:
        """Until a new file is due."""
        session = self._session
        if not (session and self.is_endless):
            return math.inf
        of_frames = session.refresh_rate * (len(session.protocol.flickering) + 3)
        values = session.sfreq * (len(session.channels) + 1) + of_frames
        return float(
            self._file_began + min(FILE_SECONDS, _FILE_VALUES / values) - pylsl.local_clock()
        )

    def next_file(self) -> None:
        """Between two trials. Each file is a whole recording, which goes on with the last."""
        assert self._session
        now = self._file_began = pylsl.local_clock()
        self.mark({"event": "run_end", "reason": "continued"}, now)
        typed = self._session.typed_before if self._typed is None else self._typed
        going_on = self._session.model_copy(update={"resumed": True, "typed_before": typed})
        self._recorder.send(messages.NextFile(self._stem, going_on))
        self.mark({"event": "run_start", "trials": 0, "break_seconds": 0.0}, now)

    def tell_participant(self, **intention: Any) -> None:
        """What a simulated one means to do. It is neither recorded nor decoded."""
        if self._participant:
            self._participant.send(Marker({"event": "intend", **intention}, pylsl.local_clock()))

    def relay_eeg(self, wanted: bool) -> None:
        """Whether the raw EEG is to come here too, into `eeg`."""
        self.eeg.clear()
        self._recorder.send(messages.Relay(wanted))

    def mark(self, fields: dict[str, Any], flip_time: float) -> None:
        assert self._session
        shown_at = flip_time + self._session.display_lag
        self._outlet.push_sample([json.dumps(fields)], shown_at)
        self._recorder.send(Marker(fields, shown_at))
        if self.commands and "command" in fields:
            self.commands.send(fields, shown_at)
        if fields["event"] == "result":
            self._typed = fields.get("typed", self._typed)
        if self.typist and fields["event"] == "result":
            self.typist.send(fields)
        if self.voice and fields["event"] == "result" and "say" in fields:
            self.voice.speak(fields["say"])
        if self._participant:
            self._participant.send(Marker(fields, flip_time))

    def frame(self, flip: Flip, levels: Array | None, patch: bool) -> None:
        shown = (flip.refresh, flip.dropped, levels, patch)
        if self._session:
            self._recorder.send(Frame(flip.time + self._session.display_lag, *shown))
        if self._participant:
            self._participant.send(Frame(flip.time, *shown))

    def poll(self, wait: float = 0.0) -> None:
        if self.typist:
            self.typist.poll()
        for message in drain(self._inbox, wait):
            self._handle(message)

    def close(self) -> None:
        """Wait for the file to be whole. If it is not, `failure` says so."""
        self._recorder.send(messages.Finish())
        if not self._recorder.has_ended(_USUAL_CLOSE):
            say("Still writing the recording. Do not close this program.")
            self._recorder.has_ended(Recorder.grace_seconds)
        self._recorder.stop(patience=0)
        self._recorder.close()
        if self._source:
            self._source.stop(patience=self._closing_seconds)
        self._outlet = None
        if self.commands:
            self.commands.close()
        for message in drain(self._inbox):
            if isinstance(
                message, Failed | messages.FileOpened | messages.FileClosed | messages.Notice
            ):
                self._handle(message)
        if messages.FileClosed not in self._answers:
            self.fail(
                "The recording could not be closed, so its end may be missing. Check the disk."
            )

    def fail(self, message: str) -> None:
        """The first failure is the cause of any others."""
        self.failure = self.failure or message

    def _handle(self, message: object) -> None:
        match message:
            case messages.News():
                self.updates.append((message.update, message.arrived))
            case messages.Eeg():
                self.eeg.append(message.samples)
            case messages.Key():
                self.keys.append(message.name)
            case messages.Note():
                self.notes.append(message.text)
                say(f"Note: {message.text}")
            case messages.FileOpened():
                self.paths.append(message.path)
                self._answers[messages.FileOpened] = message
            case messages.Flowing():
                self.flowing = message.flowing
                say("The EEG is back." if self.flowing else "Warning: the EEG stream has stopped.")
            case messages.ChannelVerdicts():
                self._name_dead_channels(message.verdicts)
            case messages.DecoderLost():
                self.decoding = False
                warn(f"{message.message} Recording goes on without feedback.")
            case messages.Notice():
                warn(message.message)
            case Failed():
                self.fail(message.message)
            case Gone("source") if self._if_source_killed:
                self.fail(self._if_source_killed)
            case Gone():
                self.fail(f"The {message.peer} process ended unexpectedly. {KEPT}")
            case _:
                self._answers[type(message)] = message

    def _name_dead_channels(self, verdicts: list[str]) -> None:
        assert self._session
        names = [self.channels[index].name for index in self._session.decoded]
        for name, verdict in zip(names, verdicts, strict=True):
            if verdict != GOOD and (name, verdict) not in self._told:
                self._told.add((name, verdict))
                warn(f"Channel {name} is {verdict}, and is left out while that lasts.")

    def _await(self, kind: type[_Answer]) -> _Answer:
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
        answer: _Answer = self._answers.pop(kind)
        return answer


@contextlib.contextmanager
def connected(
    protocol: BaseProtocol,
    options: RunOptions,
    response: type[Response],
    decoding: StartDecoding | None = None,
) -> Iterator[tuple[Link, StreamFacts]]:
    """`response` is that of a simulated participant, should the options ask for one."""
    confinement = children_on_loopback if options.is_artificial else contextlib.nullcontext
    with confinement(), contextlib.closing(Link()) as link:
        stream = options.stream
        if decoding:
            link.load_decoding(decoding)
        if options.simulate:
            simulation = Simulation(
                protocol,
                response,
                person=options.participant,
                seed=options.seed,
                strength=options.sim_strength,
                photodiode=options.photodiode,
                lag=options.sim_lag,
            )
            stream = link.start_source(simulated_source(simulation))
        elif options.board:
            board = board_source(options.board, options.board_address, analog=options.photodiode)
            stream = link.start_source(board)
        yield link, link.connect(stream)
