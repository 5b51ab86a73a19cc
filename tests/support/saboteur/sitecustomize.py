"""Faults for a run's processes, each of which loads this folder from PYTHONPATH.

SABOTAGE holds JSON: the `process`, and a `thread` to raise an error in once the file `strike`
exists, or the `fsync_seconds` that the disk takes from then on. Every process lists its threads in
`threads-PROCESS` then. Once the error has been raised, `struck` names the thread that got it.
"""

import ctypes
import json
import os
import sys
import threading
import time
from pathlib import Path

PLAN = json.loads(os.environ.get("SABOTAGE", "{}"))
MODULES = {"_recorder": "recorder", "_decoder_process": "decoder", "simulator": "simulator"}


class InjectedError(Exception):
    """Python makes it only in the thread that gets it, which may wait in a system call for ever."""

    def __init__(self):
        Path("struck").write_text(threading.current_thread().name, encoding="utf-8")


def sabotage(process):
    while not Path("strike").exists():
        time.sleep(0.05)
    threads = {thread.name: thread for thread in threading.enumerate() if thread.name != "saboteur"}
    Path(f"threads-{process}").write_text(json.dumps(list(threads)), encoding="utf-8")
    if process != PLAN["process"]:
        return
    if "fsync_seconds" in PLAN:
        os.fsync = lambda _: time.sleep(PLAN["fsync_seconds"])
    else:
        victim = ctypes.c_ulong(threads[PLAN["thread"]].ident)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(victim, ctypes.py_object(InjectedError))


if PLAN:
    command = sys.orig_argv[-1]
    name = next((name for module, name in MODULES.items() if module in command), "display")
    threading.Thread(target=sabotage, args=(name,), name="saboteur", daemon=True).start()
