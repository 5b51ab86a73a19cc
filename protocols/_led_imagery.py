"""The settings and the schedule of LED-cued imagery."""

import random
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, model_validator

from flickerlab.protocols._base import (
    MAX_TRIALS,
    PILOT_BREAK,
    Band,
    BaseProtocol,
    Pause,
    PlannedTrial,
    Section,
    Timing,
    Word,
)

SPONTANEOUS, IMAGERY = "spontaneous", "imagery"


class LedTiming(Timing):
    red: float = Field(default=3.0, ge=0.2, le=60)  # alone
    yellow: float = Field(default=1.0, ge=0.2, le=60)  # with the red
    dark: float = Field(default=10.0, ge=1, le=120)  # from time 0
    between_blocks: Pause = 60.0

    @property
    def between_trials(self) -> float:
        return self.red + self.yellow

    @property
    def longest_trial(self) -> float:
        return self.dark + self.between_trials


class LedTrials(Section):
    spontaneous: int = Field(default=64, ge=0, le=MAX_TRIALS // 2)
    imagery: int = Field(default=64, ge=1, le=MAX_TRIALS // 2)


class LedStimulus(Section):
    evidence: bool = True
    leds_in_spontaneous: bool = False


class Detector(Section):
    epoch: tuple[float, float] = (-0.7, 2.0)
    band: Band = (0.1, 1.0)
    alpha: float = Field(default=0.05, ge=0.0001, le=0.5)


class LedImageryProtocol(BaseProtocol):
    kind: Annotated[Literal["led-imagery"], Word]
    timing: LedTiming = LedTiming()
    trials: LedTrials = LedTrials()
    stimulus: LedStimulus = LedStimulus()
    detector: Detector = Detector()

    settings_of_flags: ClassVar[dict[str, str]] = {"no_evidence": "stimulus.evidence"}
    has_blocks: ClassVar[bool] = True

    @property
    def classes(self) -> list[str]:
        return ["response"]

    def planned_trials(self, generator: random.Random, count: int | None) -> list[PlannedTrial]:
        resting, imagining = self.trials.spontaneous, self.trials.imagery
        if count:
            resting = count * resting // (resting + imagining)
            imagining = count - resting
        return [PlannedTrial(SPONTANEOUS, 1)] * resting + [PlannedTrial(IMAGERY, 2)] * imagining

    def pilot_changes(self) -> dict[str, Any]:
        return {"timing.between_blocks": min(self.timing.between_blocks, PILOT_BREAK)}

    @model_validator(mode="after")
    def _is_consistent(self) -> "LedImageryProtocol":
        start, end = self.detector.epoch
        if not -self.timing.red - self.timing.yellow <= start < end <= self.timing.dark:
            raise ValueError("detector.epoch must be [start, end] within one trial, around time 0")
        if self.calibrates:
            raise ValueError("this kind of protocol has no model; remove calibrates")
        return self
