"""A small robot in a room, seen from above."""

import math
from collections.abc import Mapping

import numpy as np
from PIL import Image, ImageDraw

from flickerlab.stimuli._canvas import BLACK, DIM, GREEN, GREY, WHITE, Canvas, Point, ink

_ROOM = np.array([260.0, 130.0])  # from the middle to where the robot meets a wall
_RADIUS = 20
_STEP, _SPEED, _TURN_SPEED = 50.0, 120.0, 270.0  # a second
_PICTURE_DEGREES = 15


class Robot:
    """Moves a step or turns a quarter on command, and glides to where it was sent."""

    def __init__(self) -> None:
        self.position, self.heading = np.zeros(2), 0.0  # degrees clockwise from up
        self._goal, self._aim = np.zeros(2), 0.0

    def obey(self, command: str) -> None:
        """Any other command than forward, back, left and right is for other programs."""
        self._aim += {"left": -90, "right": 90}.get(command, 0)
        ahead = np.array([math.sin(math.radians(self._aim)), math.cos(math.radians(self._aim))])
        step = _STEP * {"forward": 1, "back": -1}.get(command, 0)
        self._goal = np.clip(self._goal + step * ahead, -_ROOM, _ROOM)

    def go_to(self, place: Point) -> None:
        """`place` runs from -1 to 1 across the room."""
        self._goal = _ROOM * place

    def advance(self, seconds: float) -> None:
        most = _TURN_SPEED * seconds
        self.heading += min(max(self._aim - self.heading, -most), most)
        way = self._goal - self.position
        self.position += way * min(1, _SPEED * seconds / max(float(np.hypot(*way)), 1e-9))


class Room:
    def __init__(self, canvas: Canvas, places: Mapping[str, Point]) -> None:
        self._canvas = canvas
        width, height = 2 * (_ROOM + _RADIUS + 6)
        self._floor = canvas.boxes([(0, 0, width, height), (0, 0, width - 6, height - 6)])
        self._places = {name: tuple(_ROOM * place) for name, place in places.items()}

    def draw(self, robot: Robot) -> None:
        self._floor.draw([DIM, (0.06, 0.065, 0.08)])
        for name, (x, y) in self._places.items():
            self._canvas.text(name, (x, y + math.copysign(34, y)), size=18, colour=GREY)
        degrees = round(robot.heading / _PICTURE_DEGREES) * _PICTURE_DEGREES % 360
        at = (float(robot.position[0]), float(robot.position[1]))
        self._canvas.picture(("robot", degrees), lambda scale: _paint_robot(scale, degrees), at)


def _paint_robot(scale: float, degrees: float) -> Image.Image:
    image = Image.new("RGBA", (240, 240))
    pen = ImageDraw.Draw(image)
    for left in (28, 182):
        pen.rounded_rectangle((left, 78, left + 30, 182), 12, ink(GREY))
    pen.rounded_rectangle((52, 36, 188, 200), 52, ink(GREEN))
    for left in (74, 128):
        pen.ellipse((left, 58, left + 38, 96), ink(WHITE))
        pen.ellipse((left + 10, 60, left + 28, 78), ink(BLACK))
    side = round(2.6 * _RADIUS * scale)
    turned = image.rotate(-degrees, Image.Resampling.BICUBIC)
    return turned.resize((side, side), Image.Resampling.LANCZOS)
