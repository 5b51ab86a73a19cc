"""Words for the experimenter. They go to standard error, which the PsychoPy Runner shows."""

import contextlib
import sys

from flickerlab.app.core._log import record

# Small matrices gain nothing from threads, which only spin and compete with the display.
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def say(message: str) -> None:
    record(message)
    # A closed pipe must not end a session.
    with contextlib.suppress(OSError, ValueError):
        print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"Warning: {message}")
