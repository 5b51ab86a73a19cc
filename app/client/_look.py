"""A look at the pixels of a menu's targets, in a buffer that the participant never sees."""

from __future__ import annotations

import contextlib
import ctypes
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array
from flickerlab.app.client._stimuli import REVERSING, SINUSOID, Stimuli, replace_method
from flickerlab.stimuli._exposure import (
    LUMINANCE,
    USUAL_GAMMA,
    Change,
    area_and_contrast,
    change_between,
    refuse_red,
)

_MOST_STILL = 0.25  # of a target's pixels
_GREY, _FAINT = 127.5, 16  # pixel values: what reversing leaves alone, and a difference too small
_MOST_MEASURED = 30_000  # pixels of a target
_OPACITIES = np.linspace(0, 1, 9)  # at which a sinusoid's light is measured
_SCAN_STEP = 0.1  # of a refresh. A decoder starts anew when the places change, so they are coarse.
_RGB = 0x00FFFFFF  # of a pixel whose four bytes are read as one number


@dataclass(frozen=True)
class Viewing:
    """How a script's window is seen."""

    gamma: float
    scan: bool
    allow_saturated_red: bool
    screen_size: tuple[int, int]

    def place_of(self, window: Any) -> tuple[float, float, float]:
        """Its top, its width and its height, as shares of the screen's."""
        if window._isFullScr:
            return 0.0, 1.0, 1.0
        width, height = np.divide(window.clientSize, self.screen_size)
        return window.pos[1] / self.screen_size[1], width, height


def gamma_of(window: Any, given: object) -> float:
    if given is None:  # where PsychoPy corrects the screen, the light follows the pixel values
        return USUAL_GAMMA if getattr(window, "useNativeGamma", True) else 1.0
    if not (isinstance(given, (int, float)) and 1 <= given <= 4):
        raise FlickerlabError(f"gamma must be a number from 1 to 4, not {given!r}.")
    return given


class Look:
    """`facts` go into the `cue` marker. They are empty until the targets have been seen."""

    def __init__(
        self, window: Any, viewing: Viewing, stimuli: Stimuli, behind: Sequence[Any]
    ) -> None:
        self.facts: dict[str, Any] = {}
        self._window, self._viewing, self._stimuli, self._behind = window, viewing, stimuli, behind
        self._seen: tuple[int, list[Any]] | None = None

    def renew(self) -> None:
        """Refuses targets that would not flicker, or not safely. Quick if none has changed."""
        stimuli, changes, rows, opacities = self._stimuli, {}, [], []
        with _hidden_buffer(self._window) as picture_of:
            backdrop = self._backdrop()

            def picture(target: int, level: float) -> Array:
                return picture_of([*backdrop, partial(stimuli.draw_one, target, level)])

            seen = zlib.crc32(picture_of([*backdrop, stimuli.draw_all]).data), stimuli.places()
            if seen == self._seen:
                return
            background = picture_of(backdrop)
            for index, name in enumerate(stimuli.names):
                states = picture(index, 1), picture(index, 0)
                changes[name], row = self._measured(name, background, *states)
                rows.append(row)
                if stimuli.pattern == SINUSOID:
                    lights = [self._added(background, picture(index, one)) for one in _OPACITIES]
                    levels = np.maximum.accumulate(lights) / max(lights)
                    opacities.append(partial(np.interp, xp=levels, fp=_OPACITIES))
        if not self._viewing.allow_saturated_red:
            refuse_red(changes, "open the session with allow_saturated_red=True")
        stimuli.opacities, self._seen = list(opacities), seen
        top, width, height = self._viewing.place_of(self._window)
        area, contrast = area_and_contrast(changes)
        self.facts = {"area": float(f"{area * width * height:.2g}"), "contrast": round(contrast, 2)}
        if self._viewing.scan:
            self.facts["scan"] = [_scan_at(top + (1 - row) * height) for row in rows]
        if stimuli.pattern == REVERSING:
            self.facts["steady"] = all(change.is_steady for change in changes.values())

    def _backdrop(self) -> list[Callable[[], object]]:
        picture = vars(self._window).get("backgroundImage")
        return [one.draw for one in (picture, *self._behind) if hasattr(one, "draw")]

    def _measured(
        self, name: str, background: Array, lit: Array, dark: Array
    ) -> tuple[Change, float]:
        """With the height of its middle, as a share of the window's. Each array is a picture."""
        shown = np.flatnonzero((lit != background) | (dark != background))
        if not len(shown):
            raise FlickerlabError(
                f"The target {name!r} cannot be seen, so it would not flicker. It is off the "
                "window, transparent, or in the background's colour. Change its place or colour. "
                "If it is to stand on other stimuli, give those to the menu as behind=[...]."
            )
        behind, first, second = (_values(one, shown) for one in (background, lit, dark))
        self._refuse_still(name, behind, first, second)
        change = change_between(self._light(first), self._light(second), len(shown) / lit.size)
        return change, float(shown.mean()) / lit.size

    def _refuse_still(self, name: str, behind: Array, first: Array, second: Array) -> None:
        should_change, stays = _differ(first, behind), _differ(second, behind)
        if self._stimuli.pattern == REVERSING:
            should_change &= _differ(first, _GREY)
            stays = (first == second).all(axis=1)
        still = (stays & should_change).sum()
        if np.array_equal(first, second) or still > _MOST_STILL * should_change.sum():
            raise FlickerlabError(
                f"The target {name!r} would stand still under the pattern "
                f"{self._stimuli.pattern!r}, wholly or in part. Use the pattern 'on-off', or "
                "another kind or colour of stimulus."
            )

    def _added(self, background: Array, picture: Array) -> float:
        """How much the light of `picture` differs from the background's, in all."""
        shown = np.flatnonzero(picture != background)
        if not len(shown):
            return 0.0
        behind, own = (self._light(_values(one, shown)) for one in (background, picture))
        return float((np.abs(own - behind) @ LUMINANCE).mean() * len(shown))

    def _light(self, values: Array) -> Array:
        return np.asarray((np.linspace(0, 1, 256) ** self._viewing.gamma)[values])


def _scan_at(down: float) -> float:
    """The refreshes by which what lies this share down the screen lights after its middle."""
    return round(round((down - 0.5) / _SCAN_STEP) * _SCAN_STEP, 3)


def _values(picture: Array, places: Array) -> Array:
    """(pixels, 3) from 0 to 255. Of many, some are drawn by lot: even steps could skip checks."""
    if len(places) > _MOST_MEASURED:
        places = np.random.default_rng(0).choice(places, _MOST_MEASURED)
    return picture.ravel()[places].view(np.uint8).reshape(-1, 4)[:, :3].astype(np.int16)


def _differ(values: Array, others: Array | float) -> Array:
    return np.asarray((np.abs(values - others) > _FAINT).any(axis=1))


@contextlib.contextmanager
def _hidden_buffer(window: Any) -> Iterator[Callable[[Sequence[Callable[[], object]]], Array]]:
    """Gives a function that draws, and returns the (rows, columns) from the bottom up.

    What the script has drawn for its next frame is left as it is.
    """
    from pyglet import gl

    window._setCurrent()
    width, height = map(int, window.frameBufferSize)
    own, frame, colours = gl.GLint(), gl.GLuint(), gl.GLuint()
    gl.glGetIntegerv(gl.GL_FRAMEBUFFER_BINDING, own)
    gl.glGenFramebuffers(1, frame)
    gl.glGenRenderbuffers(1, colours)
    gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, frame)
    gl.glBindRenderbuffer(gl.GL_RENDERBUFFER, colours)
    gl.glRenderbufferStorage(gl.GL_RENDERBUFFER, gl.GL_RGBA8, width, height)
    gl.glFramebufferRenderbuffer(
        gl.GL_FRAMEBUFFER, gl.GL_COLOR_ATTACHMENT0, gl.GL_RENDERBUFFER, colours
    )

    def picture_of(draws: Sequence[Callable[[], object]]) -> Array:
        gl.glClear(gl.GL_COLOR_BUFFER_BIT)
        for draw in draws:
            draw()
        pixels = np.empty((height, width), "<u4")
        address = pixels.ctypes.data_as(ctypes.c_void_p)
        gl.glReadPixels(0, 0, width, height, gl.GL_RGBA, gl.GL_UNSIGNED_BYTE, address)
        pixels &= _RGB
        return pixels

    # After some stimuli, PsychoPy takes its window for another, and would bind its buffer again.
    undo = replace_method(window, "_setCurrent", lambda: None)
    try:
        yield picture_of
    finally:
        undo()
        gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, own.value)
        gl.glDeleteFramebuffers(1, frame)
        gl.glDeleteRenderbuffers(1, colours)
