"""Words for the experimenter. They go to standard error, which the PsychoPy Runner shows."""

import contextlib
import sys


def say(message: str) -> None:
    # A closed pipe must not end a session.
    with contextlib.suppress(OSError, ValueError):
        print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"Warning: {message}")
