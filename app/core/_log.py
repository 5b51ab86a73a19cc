"""What goes into a run's log: all that is said, and the traceback of anything unforeseen."""

import traceback
from collections.abc import Callable

sinks: list[Callable[[str], object]] = []  # none may wait, as the frame loop records too


def record(text: str) -> None:
    for sink in sinks:
        sink(text)


def record_traceback(error: BaseException) -> None:
    record("".join(traceback.format_exception(error)).rstrip())
