"""What happens on each of the script's flips: the trial goes on, waits, or ends the session."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

from flickerlab.app.client._connection import Connection
from flickerlab.app.client._screen import Screen, pressed
from flickerlab.app.client._trial import Order, Trial
from flickerlab.app.core._console import say
from flickerlab.app.core._course import Course

_READING = 0.3  # s; a key pressed before the words appeared has not acknowledged them


class Director:
    """`end` closes the session for a reason, and raises."""

    def __init__(
        self,
        screen: Screen,
        connection: Connection,
        words: Mapping[str, str],
        end: Callable[[str], NoReturn],
        *,
        attended: bool,
    ) -> None:
        self._screen, self._connection, self._words = screen, connection, words
        self._end, self._attended = end, attended
        self._trial: Trial | None = None
        self._course = Course(screen.mark, connection.clock.now, attended=attended)

    @property
    def is_showing(self) -> bool:
        return self._trial is not None

    def warn_of_flicker(self) -> None:
        if self._attended:
            self._await_space("warning_title", "warning", "warning_hint")
            self._screen.mark("warning_acknowledged")

    def start(self, order: Order) -> Trial:
        self._connection.poll()
        if reason := self._reason_to_wait(["escape"]):
            self._wait_out(reason)
        self._trial = trial = Trial(order, self._course, self._screen, self._connection)
        order.stimuli.take_over(trial.levels)
        return trial

    def stop(self) -> None:
        if self._trial:
            self._trial.stop()
            self._let_go()

    def abort(self, reason: str) -> None:
        if self._trial:
            self._trial.abort(reason)
            self._trial.finished = True
            self._let_go()

    def flip(self, *arguments: Any, **options: Any) -> Any:
        """Stands in for the window's own."""
        trial = self._trial
        if trial:
            trial.levels()
            if trial.onset is None:
                trial.announce()
        flip, returned = self._screen.flip(*arguments, **options)
        if trial is None:
            self._screen.report(flip)
            self._check_end(self._connection.keys)
            return returned
        trial.follow(flip)
        if trial.finished:
            self._let_go()
        elif reason := self._reason_to_wait(["escape"]):
            trial.abort(reason)
            trial.begin()
            self._wait_out(reason)
        return returned

    def _let_go(self) -> None:
        assert self._trial
        self._trial.order.stimuli.release()
        self._trial = None

    def _keys(self, of_window: list[str]) -> list[str]:
        """With the console's. It ends the session where that is due."""
        keys = [*pressed(of_window), *self._connection.keys]
        self._connection.keys = []
        self._check_end(keys)
        return keys

    def _check_end(self, keys: list[str]) -> None:
        if "escape" in keys:
            self._end("escape")
        if self._connection.failure:
            self._end("failure")

    def _reason_to_wait(self, of_window: list[str]) -> str | None:
        if "p" in self._keys(of_window):
            return "pause"
        return None if self._connection.flowing else "signal"

    def _wait_out(self, reason: str) -> None:
        def is_flowing() -> bool:
            return self._connection.flowing

        if not self._course.wait_out(reason, is_flowing, self._await_go, self._tell_of_loss):
            self._end("signal")

    def _await_go(self) -> None:
        say("Paused. Space goes on.")
        self._await_space("paused", "", "paused_hint")

    def _tell_of_loss(self, until: Callable[[], bool]) -> None:
        words = self._words["signal_lost"], self._words["signal_lost_body"]
        with self._screen.showing(*words) as show:
            self._play(show, math.inf, lambda keys: until())

    def _await_space(self, *keys_of_words: str) -> None:
        with self._screen.showing(*(self._words.get(key, "") for key in keys_of_words)) as show:
            self._play(show, _READING, lambda keys: False)
            self._play(show, math.inf, lambda keys: "space" in keys)

    def _play(
        self, show: Callable[[], None], seconds: float, until: Callable[[list[str]], bool]
    ) -> None:
        deadline = self._connection.clock.now() + seconds
        while self._connection.clock.now() < deadline:
            show()
            if until(self._keys(["escape", "space"])):
                return
