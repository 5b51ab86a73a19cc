"""Sending codes as pulses, without ever making the frame loop wait."""

from __future__ import annotations

import contextlib
import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from typing import Protocol

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.core._console import warn
from flickerlab.app.triggers._address import CEDRUS, PARALLEL, parse_address
from flickerlab.app.triggers._parallel import ParallelLine
from flickerlab.app.triggers._serial import CedrusLine, SerialLine

# A code is held at least this long, and so is the 0 after it. Both fit into one frame at 60 Hz.
PULSE_SECONDS = 0.008
_MOST_WAITING = 64  # codes; one more would be over a second late
_CLOSING_SECONDS = 5.0


class Line(Protocol):
    def set(self, code: int, seconds: float) -> None:
        """Put a byte on the lines, without waiting. `seconds` is for a box that times pulses."""

    def close(self) -> None: ...


def open_triggers(port: str) -> Triggers:
    """`port` is the value of `--trigger`. One that is missing or busy is refused."""
    address = parse_address(port)
    try:
        if address.box == PARALLEL:
            line: Line = ParallelLine(address.port)
        elif address.box == CEDRUS:
            line = CedrusLine(address)
        else:
            line = SerialLine(address)
        line.set(0, PULSE_SECONDS)  # a box may rest at 255, or at a killed run's last code
    except OSError as error:
        raise FlickerlabError(
            f"The trigger port {address.port} does not answer ({error}). Plug the box in again."
        ) from error
    return Triggers(line, address.port)


class Triggers:
    """The caller's thread writes a code if the line is free. All else is a thread's work."""

    def __init__(self, line: Line, name: str) -> None:
        self.problem: str | None = None  # once it is set, nothing more is sent
        self._line, self._name = line, name
        self._changed = threading.Condition()  # guards the line and all below
        self._waiting: deque[int] = deque()
        self._pulse = PULSE_SECONDS
        self._held = 0  # what is on the lines
        self._held_until = 0.0
        self._closed = self._overflowed = False
        self._thread = threading.Thread(target=self._work, name="triggers", daemon=True)
        self._thread.start()

    def fit_to(self, sfreq: float) -> None:
        """Make pulses last two samples of the EEG, or its amplifier could miss them."""
        with self._changed:
            self._pulse = max(PULSE_SECONDS, math.ceil(2000 / sfreq) / 1000)

    def send(self, codes: Sequence[int]) -> None:
        """Send the codes of one flip, in order, each followed by 0."""
        with self._changed:
            if self.problem or self._closed or not codes:
                return
            room = _MOST_WAITING - len(self._waiting)
            self._waiting.extend(codes[:room])
            self._advance()
            self._changed.notify()
        if len(codes) > room and not self._overflowed:
            self._overflowed = True
            warn(
                "Triggers come faster than the port sends them, so they are late and some are "
                f"left out. Leave {2000 * self._pulse:g} ms or more between them."
            )

    def close(self) -> None:
        """Send what is waiting, and leave the lines at 0."""
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join(_CLOSING_SECONDS)

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._is_busy() or self._closed)
                if not self._is_busy():
                    break
                self._advance()
            # On Windows a sleep is finer than a lock's timeout.
            time.sleep(max(self._held_until - time.perf_counter(), 0))
        with contextlib.suppress(OSError):  # it may be unplugged
            self._line.close()

    def _is_busy(self) -> bool:
        return not self.problem and bool(self._held or self._waiting)

    def _advance(self) -> None:
        """Write the next byte, if it is due."""
        if time.perf_counter() < self._held_until or not self._is_busy():
            return
        self._held = 0 if self._held else self._waiting.popleft()
        try:
            self._line.set(self._held, self._pulse)
        except OSError as error:
            self.problem = (
                f"The trigger port {self._name} has failed ({error.strerror or error}), and gets "
                "no more triggers. The recording and its markers go on. Check the box's cable "
                "before the next run."
            )
        self._held_until = time.perf_counter() + self._pulse
