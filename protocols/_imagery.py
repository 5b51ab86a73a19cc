"""What the two kinds of cued-imagery protocol may say."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from flickerlab.protocols._base import MAX_TRIALS, Band, BaseProtocol, Pause, Section, Word

SPONTANEOUS, IMAGERY = "spontaneous", "imagery"
_Task = Annotated[Literal["left", "right", "addition", "fists", "feet"], Word]


class TaskTiming(Section):
    cue: float = Field(default=3.0, ge=0.2, le=60)
    task: float = Field(default=7.0, ge=1, le=60)
    rest: float = Field(default=2.0, ge=0.2, le=60)
    between_blocks: Pause = 300.0

    @property
    def between_trials(self) -> float:
        return self.cue + self.rest

    @property
    def longest_trial(self) -> float:
        return self.task + self.between_trials


class TaskTrials(Section):
    blocks: int = Field(default=3, ge=1, le=100)
    per_task: int = Field(default=14, ge=1, le=500)  # in each block


class TaskDecoderSettings(Section):
    name: Annotated[Literal["riemann", "csp", "mlp", "committee"], Word] = "riemann"
    hidden: list[Annotated[int, Field(ge=1, le=1000)]] = Field(
        default=[50, 30], min_length=1, max_length=4
    )
    step: float = Field(default=0.5, ge=0.5, le=5)


class MentalTasksProtocol(BaseProtocol):
    kind: Annotated[Literal["mental-tasks"], Word]
    tasks: list[_Task] = Field(default=["left", "right", "addition"], min_length=2)
    timing: TaskTiming = TaskTiming()
    trials: TaskTrials = TaskTrials()
    decoder: TaskDecoderSettings = TaskDecoderSettings()

    @property
    def classes(self) -> list[str]:
        return list(self.tasks)

    @property
    def signature(self) -> tuple[object, ...]:
        """Equal for two protocols if one's model fits the other."""
        return tuple(sorted(self.tasks))

    @model_validator(mode="after")
    def _is_consistent(self) -> "MentalTasksProtocol":
        if len(set(self.tasks)) < len(self.tasks):
            raise ValueError("a task is listed twice; remove one")
        if self.trials.blocks * self.trials.per_task * len(self.tasks) > MAX_TRIALS:
            raise ValueError(f"a run has at most {MAX_TRIALS} trials; lower trials.per_task")
        return self


class LedTiming(Section):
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

    @property
    def classes(self) -> list[str]:
        return ["response"]

    @property
    def signature(self) -> tuple[object, ...]:
        return ()

    @model_validator(mode="after")
    def _is_consistent(self) -> "LedImageryProtocol":
        start, end = self.detector.epoch
        if not -self.timing.red - self.timing.yellow <= start < end <= self.timing.dark:
            raise ValueError("detector.epoch must be [start, end] within one trial, around time 0")
        if self.calibrates:
            raise ValueError("this kind of protocol has no model; remove calibrates")
        return self
