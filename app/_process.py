"""Helper processes that never block their parent and never outlive it.

Messages travel over the child's standard input and output. However the parent dies, the pipe
closes and the child sees it. That needs no `fork` and no signals, so it holds on Windows.
"""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import IO, Any, TypeAlias

from flickerlab.analysis._errors import FlickerlabError

Message: TypeAlias = tuple[str, Any]
Inbox: TypeAlias = "SimpleQueue[Message]"
PARENT_GONE = "parent gone"
# Small matrices gain nothing from threads, which only spin and compete with the display.
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_ORPHAN_SECONDS = 5.0  # to finish up in, before an orphan ends itself by force


class Pipe:
    """Sends without waiting, and puts what it receives in `inbox`; at the end, `(gone, None)`."""

    def __init__(
        self,
        source: IO[bytes],
        sink: IO[bytes],
        inbox: Inbox,
        gone: str,
        on_gone: Callable[[], object] | None = None,
    ) -> None:
        self._outbox: SimpleQueue[Message | None] = SimpleQueue()
        self._open = True
        self._sender = threading.Thread(target=self._send_all, args=(sink,), daemon=True)
        self._sender.start()
        arguments = (source, inbox, gone, on_gone)
        threading.Thread(target=self._receive_all, args=arguments, daemon=True).start()

    def send(self, kind: str, payload: Any = None) -> None:
        if self._open:
            self._outbox.put((kind, payload))

    def close(self) -> None:
        """Send what is queued, then hang up."""
        self._outbox.put(None)
        self._sender.join(timeout=2)

    def _send_all(self, sink: IO[bytes]) -> None:
        with contextlib.suppress(OSError), sink:
            for message in iter(self._outbox.get, None):
                pickle.dump(message, sink)
                sink.flush()
        self._open = False

    @staticmethod
    def _receive_all(
        source: IO[bytes], inbox: Inbox, gone: str, on_gone: Callable[[], object] | None
    ) -> None:
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), source:
            while True:
                inbox.put(pickle.load(source))
        inbox.put((gone, None))
        if on_gone:
            on_gone()


class Child(Pipe):
    """Runs `module`, which calls `serve`. Its end is announced as `(f"{name} gone", None)`."""

    def __init__(self, name: str, module: str, inbox: Inbox) -> None:
        self._process = subprocess.Popen(
            python_command(f"import {module} as helper; helper.main()"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **dict.fromkeys(THREAD_VARIABLES, "1")},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        assert self._process.stdout and self._process.stdin
        super().__init__(self._process.stdout, self._process.stdin, inbox, f"{name} gone")

    def stop(self, patience: float = 10.0) -> None:
        """Hang up and wait for it to end; after `patience` seconds, end it."""
        if patience:
            self.close()
        try:
            self._process.wait(patience)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


def python_command(code: str) -> list[str]:
    """Runs `code` on this process's import path, but with the script's folder at the back.

    Otherwise a study folder's own `random.py` or `signal.py` would shadow the real ones.
    """
    path = [*sys.path[1:], *filter(None, sys.path[:1])]
    return [sys.executable, "-c", f"import sys; sys.path[:] = {path!r}; {code}"]


def serve(work: Callable[[Pipe, Inbox], None]) -> None:
    """Be a `Child`: run `work`, pass a `FlickerlabError` on as `("error", text)`, and exit."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the parent's to handle
    sink = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # stray prints must not corrupt the messages
    inbox: Inbox = SimpleQueue()
    deadline = threading.Timer(_ORPHAN_SECONDS, os._exit, [1])
    parent = Pipe(os.fdopen(os.dup(0), "rb"), sink, inbox, PARENT_GONE, deadline.start)
    try:
        work(parent, inbox)
    except FlickerlabError as error:
        parent.send("error", str(error))
    except Exception:
        sys.excepthook(*sys.exc_info())
    finally:
        parent.close()
        os._exit(0)  # liblsl's threads can hold up a normal exit


def drain(inbox: Inbox, wait: float = 0.0) -> list[Message]:
    """Everything in `inbox`, after waiting up to `wait` seconds for something."""
    messages = []
    with contextlib.suppress(Empty):
        messages.append(inbox.get(timeout=wait) if wait else inbox.get_nowait())
        while True:
            messages.append(inbox.get_nowait())
    return messages
