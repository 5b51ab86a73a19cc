"""Selections that drive a robot on the screen."""

from typing import Any

from flickerlab.app.live._selecting import Flashing, FreeConductor
from flickerlab.app.live._stage import Stage
from flickerlab.protocols._ssvep import MENU, SsvepProtocol
from flickerlab.stimuli._robot import Robot, Room


class RobotConductor(FreeConductor):
    """The targets drive the robot; in the menu they stand for its destinations."""

    def __init__(
        self, stage: Stage, protocol: SsvepProtocol, flicker: Flashing, *, attended: bool
    ) -> None:
        super().__init__(stage, protocol, flicker, attended=attended)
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
