"""The kinds of protocol, by the name that a file's `kind` gives."""

from typing import TypeAlias

from flickerlab.protocols._imagery import LedImageryProtocol, MentalTasksProtocol
from flickerlab.protocols._ssvep import SsvepProtocol

Protocol: TypeAlias = SsvepProtocol | MentalTasksProtocol | LedImageryProtocol
KINDS: dict[str, type[Protocol]] = {
    "ssvep": SsvepProtocol,
    "mental-tasks": MentalTasksProtocol,
    "led-imagery": LedImageryProtocol,
}
