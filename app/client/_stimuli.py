"""Making any PsychoPy stimuli flicker, whoever draws them."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from flickerlab.analysis._errors import FlickerlabError

REVERSING, SINUSOID = "reversing", "sinusoid"
# The attribute that a pattern changes. An ElementArrayStim has both, and heeds only the first.
_MODULATED = {REVERSING: ("contrs", "contrast"), SINUSOID: ("opacities", "opacity")}
_OF_TEXT_BOX = ("foreColor", "fillColor", "borderColor")


class Stimuli:
    """Those of a menu's targets. From `take_over` to `release`, each draws itself at its level."""

    def __init__(self, targets: Mapping[str, Any], pattern: str) -> None:
        self.names, self.pattern = [str(name) for name in targets], pattern
        # For each target of a sinusoid, the opacity that gives a level of light.
        self.opacities: list[Callable[[float], Any]] = []
        self._members = [
            (index, stimulus)
            for index, given in enumerate(targets.values())
            for stimulus in listed(given)
        ]
        self._undo: list[Callable[[], object]] = []
        self._drawn: set[int] = set()
        self._check(self.names)

    @property
    def await_text(self) -> bool:
        """Whether one has no text yet. Builder may set it after the menu is made."""
        return any(getattr(stimulus, "text", None) == "" for _, stimulus in self._members)

    def places(self) -> list[Any]:
        return [np.ravel(getattr(stimulus, "pos", ())).tolist() for _, stimulus in self._members]

    def draw_all(self) -> None:
        """Standing still, whether or not they draw themselves."""
        for _, stimulus in self._members:
            stimulus.draw()

    def draw_one(self, target: int, level: float) -> None:
        """As a trial would, but a sinusoid's `level` is taken as the opacity."""
        for stimulus in (stimulus for index, stimulus in self._members if index == target):
            set_share = self._setter(stimulus)
            self._draw_at(set_share, level, stimulus.draw)
            if set_share:
                set_share(1.0)

    def draw(self) -> None:
        for _, stimulus in self._members:
            # Until a picture's autoDraw is set, PsychoPy answers with its setter, which is true.
            if not vars(stimulus).get("autoDraw"):
                stimulus.draw()

    def take_over(self, levels: Callable[[], Sequence[float] | None]) -> None:
        """`levels` gives the coming frame's, or None where the targets stand still."""
        for index, stimulus in self._members:
            self._wrap(stimulus, index, levels)

    def release(self) -> None:
        while self._undo:
            self._undo.pop()()

    def were_drawn(self) -> bool:
        """Whether every target was, since the last call."""
        drawn, self._drawn = self._drawn, set()
        return len(drawn) == len(self.names)

    def _wrap(
        self, stimulus: Any, index: int, levels: Callable[[], Sequence[float] | None]
    ) -> None:
        own_draw, set_share = stimulus.draw, self._setter(stimulus)

        def draw(*arguments: Any, **options: Any) -> None:
            self._drawn.add(index)
            coming = levels()
            level = 1.0 if coming is None else coming[index]
            if self.pattern == SINUSOID:
                level = float(self.opacities[index](level))
            self._draw_at(set_share, level, partial(own_draw, *arguments, **options))

        self._undo.append(replace_method(stimulus, "draw", draw))
        if set_share:
            self._undo.append(lambda: set_share(1.0))

    def _draw_at(
        self, set_share: Callable[[float], None] | None, level: float, draw: Callable[[], object]
    ) -> None:
        if set_share:
            set_share(2 * level - 1 if self.pattern == REVERSING else level)
        if set_share or level:
            draw()

    def _setter(self, stimulus: Any) -> Callable[[float], None] | None:
        """It takes a share of the contrast or opacity that the script gave the stimulus."""
        if self.pattern not in _MODULATED:
            return None
        if hasattr(stimulus, "glFont"):  # a TextBox2 or a button
            apply = _text_box_setter(stimulus, self.pattern)
        else:
            apply = _attribute_setter(stimulus, self._attribute_of(stimulus))
        current = 1.0

        def set_share(share: float) -> None:
            nonlocal current
            if share != current:
                current = share
                apply(share)

        return set_share

    def _attribute_of(self, stimulus: Any) -> str:
        of_elements, of_whole = _MODULATED[self.pattern]
        return of_elements if hasattr(stimulus, of_elements) else of_whole

    def _check(self, names: Sequence[str]) -> None:
        owners: dict[int, int] = {}
        for index, stimulus in self._members:
            needed = ["draw"]
            if self.pattern in _MODULATED:
                modulated = self._attribute_of(stimulus)
                needed += [modulated, f"set{modulated.title()}"]
            for attribute in needed:
                if not hasattr(stimulus, attribute):
                    raise FlickerlabError(
                        f"The target {names[index]!r} is a {type(stimulus).__name__}, which has no "
                        f"{attribute}. Give a PsychoPy stimulus that has, or a list of them."
                    )
            if id(stimulus) in owners:
                raise FlickerlabError(
                    f"One stimulus is given for {names[owners[id(stimulus)]]!r} and again for "
                    f"{names[index]!r}. Give each its own."
                )
            owners[id(stimulus)] = index
        for index, name in enumerate(names):
            if index not in owners.values():
                raise FlickerlabError(f"The target {name!r} has no stimulus. Give it one.")


def _attribute_setter(stimulus: Any, attribute: str) -> Callable[[float], None]:
    given = getattr(stimulus, attribute)
    full = copy.copy(given) if isinstance(given, (Real, np.ndarray)) else 1.0  # if never set
    setter = getattr(stimulus, f"set{attribute.title()}")
    return lambda share: setter(full * share, log=False)


def _text_box_setter(box: Any, pattern: str) -> Callable[[float], None]:
    """It heeds neither contrast nor opacity, so its colours move to grey or to the window's."""
    from psychopy.colors import Color

    origin = np.zeros(3) if pattern == REVERSING else box.win._color.rgb
    colours = {name: getattr(box, f"_{name}") for name in _OF_TEXT_BOX}
    own = {name: colour for name, colour in colours.items() if colour != Color(None)}

    def apply(share: float) -> None:
        for name, colour in own.items():
            moved = Color(origin + share * (colour.rgb - origin), "rgb")
            moved.alpha = colour.alpha
            setattr(box, name, colour if share == 1 else moved)

    return apply


def listed(given: Any) -> list[Any]:
    """One stimulus stands for a list of one."""
    return list(given) if isinstance(given, (list, tuple)) else [given]


def replace_method(owner: Any, name: str, method: Callable[..., Any]) -> Callable[[], object]:
    """On this one object. Returns what undoes it."""
    before = vars(owner).get(name)
    vars(owner)[name] = method
    if before is None:
        return lambda: vars(owner).pop(name, None)
    return lambda: vars(owner).update({name: before})
