"""What a command or a Runner script does first, before NumPy is imported."""

import atexit
import contextlib
import gc
import io
import os
import sys
import time

from flickerlab.app.core._console import THREAD_VARIABLES, say
from flickerlab.app.core._process import start_thread
from flickerlab.app.setup._handover import PARENT_VARIABLE, UTF8_OUTPUT

_WATCH_INTERVAL = 0.2


def prepare_process() -> None:
    for variable in THREAD_VARIABLES:
        os.environ.setdefault(variable, "1")
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)  # spares the last collections, which take a third of a second
    _open_missing_streams()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    os.environ.update(UTF8_OUTPUT)  # for the workers of an analysis, which write there too
    if (parent := os.environ.pop(PARENT_VARIABLE, "")).isdecimal():
        start_thread("watch on the Runner's script", lambda: _end_with(int(parent)), say)


def _open_missing_streams() -> None:
    """`pythonw` has none, and libraries and helper processes take them for granted."""
    for number, (name, mode) in enumerate((("stdin", "r"), ("stdout", "w"), ("stderr", "w"))):
        if getattr(sys, name) is None:
            nowhere = os.open(os.devnull, os.O_RDWR)
            if nowhere != number:
                os.dup2(nowhere, number)
            os.set_inheritable(number, True)
            setattr(sys, name, os.fdopen(number, mode, encoding="utf-8", closefd=False))


def _end_with(process_id: int) -> None:
    """End as if killed, once the script that handed over is gone. The recorder closes the file."""
    import psutil

    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(process_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_INTERVAL)
    os._exit(1)
