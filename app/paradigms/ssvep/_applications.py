"""Selections put to use: the speller and the robot."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

from flickerlab.analysis._types import Array
from flickerlab.app.core._console import say
from flickerlab.app.live._stage import Stage
from flickerlab.app.paradigms.ssvep._conductors import CuedConductor, FreeConductor
from flickerlab.protocols._base import PlannedTrial
from flickerlab.protocols._spelling import next_key, typed_after
from flickerlab.protocols._ssvep import MENU, SsvepProtocol
from flickerlab.stimuli._canvas import GREY
from flickerlab.stimuli._robot import Robot, Room

_LINE = 44  # characters of text on the screen
_ATTEMPTS_PER_KEY, _SPARE_ATTEMPTS = 3, 6


class SpellerConductor(CuedConductor):
    """With a `goal` it cues each key, and delete after a mistake. Without, the choice is free."""

    def __init__(
        self, stage: Stage, protocol: SsvepProtocol, *, attended: bool, goal: str | None
    ) -> None:
        super().__init__(stage, protocol, attended=attended)
        self._goal, self._typed = goal, ""

    def instructions(self, block: int) -> str:
        keys = ["instructions_speller", *["instructions_copy"] * bool(self._goal)]
        return "\n\n".join(self.words[key] for key in keys)

    def ordered(self, planned: Iterable[PlannedTrial]) -> Iterator[PlannedTrial]:
        if self._goal is None:
            yield from planned
            return
        # A participant with no response must not be kept at it for ever.
        for _ in itertools.islice(planned, _ATTEMPTS_PER_KEY * len(self._goal) + _SPARE_ATTEMPTS):
            if (key := next_key(self._typed, self._goal, self.classes)) is None:
                return
            yield PlannedTrial(key)

    def consequences(self, selected: int) -> dict[str, Any]:
        self._typed = typed_after(self._typed, self.classes[selected])
        return {**super().consequences(selected), "typed": self._typed}

    def tell(self, planned: PlannedTrial, selected: str | None) -> None:
        say(f"Typed: {self._typed}" if selected else "No selection.")

    def draw_still(self, **highlights: Any) -> None:
        super().draw_still(**highlights)
        self._draw_text()

    def draw_flicker(self, refresh: int, **highlights: Any) -> Array:
        self._draw_text()
        return super().draw_flicker(refresh, **highlights)

    def _draw_text(self) -> None:
        start = max(0, len(self._typed) - _LINE + 8)
        if self._goal:
            self.canvas.text(self._goal[start : start + _LINE], (0, 372), size=24, colour=GREY)
        self.canvas.text(f"{self._typed[start:]}_", (0, 328), size=34, bold=True, width=2000)


class RobotConductor(FreeConductor):
    """The targets drive the robot; in the menu they stand for its destinations."""

    def __init__(self, stage: Stage, protocol: SsvepProtocol, *, attended: bool) -> None:
        super().__init__(stage, protocol, attended=attended)
        self._commands = [target.command or target.name for target in protocol.targets]
        others = [index for index, command in enumerate(self._commands) if command != MENU]
        self._places = dict(zip(others, protocol.destinations, strict=False))
        in_menu = [
            self.label_for(self._places[index].name if index in self._places else "drive")
            for index in range(len(self._commands))
        ]
        self.field = self._driving = self.field_with(list(map(self.label_for, self._commands)))
        self._menu = self.field_with(in_menu)
        self._robot = Robot()
        named = {self.label_for(place.name): place.position for place in protocol.destinations}
        self._room = Room(self.canvas, named)

    def instructions(self, block: int) -> str:
        return self.words["instructions_robot"]

    def consequences(self, selected: int) -> dict[str, Any]:
        command, in_menu = self._commands[selected], self.field is self._menu
        self.field = self._menu if command == MENU and not in_menu else self._driving
        if in_menu and selected in self._places:
            self._robot.go_to(self._places[selected].position)
            return {"command": f"goto {self._places[selected].name}"}
        if in_menu or command == MENU:
            return {}
        self._robot.obey(command)
        return {"command": command}

    def draw_centre(self, label: str | None) -> None:
        self._robot.advance(1 / self.stage.rate)
        self._room.draw(self._robot)
