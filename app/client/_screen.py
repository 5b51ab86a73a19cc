"""A lab's own window, with every flip counted, stamped and sent to the host."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from flickerlab.app.client._connection import Connection
from flickerlab.app.client._messages import Marked, Shown
from flickerlab.app.core._console import warn
from flickerlab.app.triggers._codes import codes_of
from flickerlab.app.triggers._port import Triggers
from flickerlab.stimuli._clock import Flip, FrameClock
from flickerlab.stimuli._refresh import Refresh


def pressed(keys: Sequence[str]) -> list[str]:
    """Other keys stay in PsychoPy's buffer, for the script. This also keeps the window alive."""
    from psychopy import event

    return list(event.getKeys(list(keys)))


class Screen:
    """`flip` is the window's own, as it was before the session wrapped it."""

    def __init__(
        self, window: Any, refresh: Refresh, connection: Connection, triggers: Triggers | None
    ) -> None:
        self.window, self.rate = window, refresh.rate
        self._connection, self._triggers = connection, triggers
        self._own_flip = window.flip
        self._markers: list[dict[str, Any]] = []
        self._call: Callable[[], object] = self._own_flip
        # The script draws at its own pace, so a screen that can wait for itself gets no delay.
        pacing: dict[str, Any] = {"sleep": lambda seconds: None} if refresh.locked else {}
        self._clock = FrameClock(
            lambda: self._call(),
            refresh.rate,
            locked=refresh.locked,
            now=connection.clock.now,
            **pacing,
        )

    def upcoming(self) -> int:
        return self._clock.upcoming()

    def overdue(self) -> int:
        return self._clock.overdue()

    def mark(self, event: str, **fields: Any) -> None:
        """With the time of the next flip: the one that shows the change."""
        self._markers.append({**fields, "event": event})

    def mark_now(self, markers: list[dict[str, Any]]) -> None:
        time = self._connection.clock.now()
        self._trigger(markers)
        self._connection.send(Marked(time, markers))

    def flush(self) -> None:
        """Send the markers that still wait for a flip."""
        markers, self._markers = self._markers, []
        self.mark_now(markers)

    def flip(self, *arguments: Any, **options: Any) -> tuple[Flip, Any]:
        """Returns what the window's own flip does too. Follow it with `report`."""
        returned = []
        self._call = lambda: returned.append(self._own_flip(*arguments, **options))
        flip = self._clock.flip()
        self._trigger(self._markers)
        return flip, returned[0]

    def report(self, flip: Flip, levels: list[float] | None = None, dropped: int = 0) -> None:
        """Outside flicker a script need not flip on every refresh, so nothing counts as dropped."""
        markers, self._markers = self._markers, []
        self._connection.send(Shown(flip.time, flip.refresh, dropped, levels, markers))
        self._connection.poll()

    @contextlib.contextmanager
    def showing(self, title: str, body: str = "", hint: str = "") -> Iterator[Callable[[], None]]:
        """Gives a function that shows one frame of these words, and nothing of the script's."""
        from psychopy import visual

        window = self.window
        window.clearBuffer()
        window.stashAutoDraw()
        try:
            self.report(self.flip()[0])  # at once, since words take a while to prepare
            aspect = window.size[0] / window.size[1]
            style = {"units": "height", "wrapWidth": min(1.2, 0.9 * aspect), "autoLog": False}
            scene = [
                visual.Rect(window, 2, 2, units="norm", fillColor="black", lineColor=None),
                visual.TextStim(window, title, pos=(0, 0.28), height=0.055, bold=True, **style),
                visual.TextStim(window, body, pos=(0, 0), height=0.034, **style),
                visual.TextStim(window, hint, pos=(0, -0.35), height=0.027, color=0.3, **style),
            ]

            def show() -> None:
                for part in scene:
                    part.draw()
                self.report(self.flip()[0])

            yield show
            self.report(self.flip()[0])
        finally:
            window.retrieveAutoDraw()

    def blank(self) -> None:
        """End any flicker on the next frame, unless the script has closed its window."""
        if not getattr(self.window, "_closed", False):
            self.window.clearBuffer()
            self.report(self.flip()[0])

    def _trigger(self, markers: list[dict[str, Any]]) -> None:
        triggers = self._triggers
        if triggers is None:
            return
        if triggers.problem:
            self._triggers = None
            warn(triggers.problem)
            self.mark("trigger_lost", problem=triggers.problem)
        elif markers:
            triggers.send(codes_of(markers, classes=()))
