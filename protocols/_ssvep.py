"""What an SSVEP protocol may say. Positions are on a 1280 × 800 grid."""

import itertools
from fractions import Fraction
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from flickerlab.protocols._base import MAX_TRIALS, Band, BaseProtocol, Name, Pause, Section, Word

MAX_TARGETS = 200
REST = "rest"  # the label of a look-away trial
MENU = "menu"  # the command that turns to the robot's destinations, and back


def _ratio_text(value: Any) -> str:
    text = str(value).strip().replace(",", ".")
    try:
        if len(text) > 40 or "e" in text.lower():
            raise ValueError
        Fraction(text)
    except (ValueError, ZeroDivisionError):
        raise ValueError('must be a number, or a fraction in quotes such as "60/7"') from None
    return text


def _flicker_range(text: str) -> str:
    if not 1 <= Fraction(text) <= 250:
        raise ValueError("must be from 1 to 250 Hz")
    return text


# Kept as text, so that 60/7 stays exact.
Ratio = Annotated[str, BeforeValidator(_ratio_text)]


class Target(Section):
    name: Name
    frequency: Annotated[Ratio, AfterValidator(_flicker_range)]
    phase: Ratio = "0"
    position: tuple[float, float] | None = None
    command: Name | None = None  # what other programs are told; by default the name

    @property
    def hertz(self) -> float:
        return float(Fraction(self.frequency))


class Stimulus(Section):
    pattern: Annotated[Literal["on-off", "reversing", "sinusoid"], Word] = "on-off"
    size: tuple[Annotated[float, Field(ge=10, le=1280)], Annotated[float, Field(ge=10, le=800)]] = (
        200,
        100,
    )
    gamma: float = Field(default=2.2, ge=1, le=4)
    evidence: bool = True
    labels: Annotated[Literal["above", "inside"], Word] = "above"


class SsvepTiming(Section):
    cue: Pause = 1.0
    flicker: float = Field(default=5.0, ge=0.5, le=86_400)
    feedback: Pause = 1.0
    rest: Pause = 0.0

    @property
    def between_trials(self) -> float:
        return self.cue + self.feedback + self.rest

    @property
    def longest_trial(self) -> float:
        return self.flicker + self.between_trials


class SsvepTrials(Section):
    mode: Annotated[Literal["cued", "free", "speller", "robot"], Word] = "cued"
    rounds: int = Field(default=1, ge=1, le=1000)
    order: Annotated[Literal["listed", "random"], Word] = "random"
    look_away: int = Field(default=0, ge=0, le=100)
    stop_on_selection: bool = True

    @property
    def continuous(self) -> bool:
        """Whether the flicker goes on through selections."""
        return self.mode in ("free", "robot")


class Destination(Section):
    name: Name
    position: tuple[
        Annotated[float, Field(ge=-1, le=1)], Annotated[float, Field(ge=-1, le=1)]
    ]  # in the room, from wall to wall


class SsvepDecoder(Section):
    """Settings left out take the decoder's own defaults."""

    name: Annotated[Literal["adaptive", "cca", "fbcca", "mec", "trca"], Word] = "adaptive"
    false_per_minute: float = Field(default=0.5, ge=0.001, le=10)
    window: float | None = Field(default=None, ge=0.2, le=30)
    step: float | None = Field(default=None, ge=0.02, le=2)
    forced: bool = False
    threshold: float | None = Field(default=None, gt=0)
    harmonics: int | None = Field(default=None, ge=1, le=10)
    band: Band | None = None
    ar_order: int | None = Field(default=None, ge=1, le=100)


class SsvepProtocol(BaseProtocol):
    kind: Annotated[Literal["ssvep"], Word]
    targets: list[Target] = Field(min_length=1, max_length=MAX_TARGETS)
    stimulus: Stimulus = Stimulus()
    timing: SsvepTiming = SsvepTiming()
    trials: SsvepTrials = SsvepTrials()
    decoder: SsvepDecoder = SsvepDecoder()
    destinations: list[Destination] = Field(default=[])  # of the robot

    @property
    def classes(self) -> list[str]:
        return [target.name for target in self.targets]

    @property
    def signature(self) -> tuple[object, ...]:
        """Equal for two protocols if one's model fits the other."""
        return sorted(t.hertz for t in self.targets), self.stimulus.pattern == "reversing"

    @property
    def sends_commands(self) -> bool:
        """A cued trial is practice, unless its targets name commands."""
        return self.trials.mode != "cued" or any(target.command for target in self.targets)

    @property
    def phases(self) -> list[float]:
        return [float(Fraction(target.phase) % 1) for target in self.targets]

    @model_validator(mode="after")
    def _is_consistent(self) -> "SsvepProtocol":
        for first, second in itertools.combinations(self.targets, 2):
            if first.name == second.name:
                raise ValueError(f"two targets are named {first.name!r}; rename one")
            if first.hertz == second.hertz:
                raise ValueError(
                    f"targets {first.name!r} and {second.name!r} both flicker at "
                    f"{first.frequency} Hz; give each its own frequency"
                )
        if REST in self.classes:
            raise ValueError(f"the name {REST!r} is kept for look-away trials; rename that target")
        width, height = self.stimulus.size
        for target in self.targets:
            x, y = target.position or (0, 0)
            if abs(x) + width / 2 > 640 or abs(y) + height / 2 > 400:
                raise ValueError(
                    f"target {target.name!r} reaches off the screen; keep it within "
                    "x = ±640 and y = ±400"
                )
        if len({target.position is None for target in self.targets}) > 1:
            raise ValueError("give every target a position, or none to have them arranged")
        if self.decoder.window and self.decoder.window > self.timing.flicker:
            raise ValueError(
                f"decoder.window ({self.decoder.window:g} s) is longer than timing.flicker "
                f"({self.timing.flicker:g} s), so nothing could be selected; shorten the window"
            )
        others = [target for target in self.targets if target.command != MENU]
        has_menu = self.trials.mode == "robot" and len(others) == len(self.targets) - 1
        if self.destinations and not (has_menu and len(self.destinations) <= len(others)):
            raise ValueError(
                f'destinations need trials.mode = "robot", one target with command = "{MENU}", '
                "and another target for each of them"
            )
        if self.decoder.forced and self.trials.mode != "cued":
            raise ValueError('decoder.forced needs trials.mode = "cued"')
        if (
            self.trials.mode == "cued"
            and self.trials.rounds * (len(self.targets) + self.trials.look_away) > MAX_TRIALS
        ):
            raise ValueError(f"a run has at most {MAX_TRIALS} trials; lower trials.rounds")
        return self
