"""Trigger boxes on a serial port, which is how those on USB appear."""

from __future__ import annotations

import errno
import os
import struct
import sys

import serial
from serial.tools import list_ports

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.triggers._address import Address


class SerialLine:
    """A box that puts each byte on its eight lines."""

    def __init__(self, address: Address) -> None:
        try:
            self._port = serial.Serial(address.port, address.baud, write_timeout=0, exclusive=True)
        except (OSError, ValueError, NotImplementedError) as error:
            raise FlickerlabError(_refusal(address, error)) from error
        self._writing = b""

    def set(self, code: int, seconds: float) -> None:
        self._write(bytes([code]))

    def close(self) -> None:
        self._port.close()

    def _write(self, data: bytes) -> None:
        """Hands the bytes to the driver, and does not wait for them to leave."""
        if sys.platform == "win32":
            self._writing = data  # Windows may read it after the call has returned
            written = self._port.write(data)
        else:
            # pyserial would retry without end while the port's buffer is full.
            written = os.write(self._port.fileno(), data)
        if written != len(data):
            raise OSError("it takes no more data")


class CedrusLine(SerialLine):
    """It takes commands: `mp` sets the length of its pulses, and `mh` sets its lines."""

    _seconds = 0.0  # as it was last told

    def set(self, code: int, seconds: float) -> None:
        commands = struct.pack("<2sH", b"mh", code)
        if seconds != self._seconds:
            commands = struct.pack("<2sI", b"mp", round(1000 * seconds)) + commands
            self._seconds = seconds
        self._write(commands)


def _refusal(address: Address, error: Exception) -> str:
    # On Windows pyserial gives the cause only in words, and "denied" there means "in use".
    number, text = getattr(error, "errno", None), str(error)
    name = f"The trigger port {address.port}"
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return f"{name} is in use. Close the program that holds it, and start again."
    if number == errno.EACCES:
        return (
            f"{name} may not be opened by this user. Join the group that owns it (on Linux "
            "usually dialout), and log in again."
        )
    if number == errno.ENOENT or "FileNotFoundError" in text:
        return f"{name} does not exist. Plug the box in, or change --trigger. {_ports_here()}"
    return (
        f"{name} does not open as a serial port at {address.baud} baud ({text}). Check "
        f"--trigger against the box's manual. {_ports_here()}"
    )


def _ports_here() -> str:
    ports = [
        port.device if port.description == "n/a" else f"{port.device} ({port.description})"
        for port in sorted(list_ports.comports())
    ]
    return f"Serial ports here: {', '.join(ports) or 'none'}."
