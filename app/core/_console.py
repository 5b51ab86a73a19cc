"""Words for the experimenter. They go to standard error, which the PsychoPy Runner shows."""

import atexit
import contextlib
import gc
import io
import os
import sys

# Small matrices gain nothing from threads, which only spin and compete with the display.
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def prepare_process() -> None:
    """For a command or a Runner script, before NumPy is imported."""
    for variable in THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)  # spares the last collections, which take a third of a second
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # Windows pipes cannot hold every letter


def say(message: str) -> None:
    # A closed pipe must not end a session.
    with contextlib.suppress(OSError, ValueError):
        print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"Warning: {message}")
