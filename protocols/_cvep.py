"""The settings of c-VEP, in which each target flashes a code of its own."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from flickerlab.protocols._base import StatedRule, Word
from flickerlab.protocols._targets import (
    Target,
    TargetProtocol,
    TargetStimulus,
)

MAX_CODES = 63


class CodeStimulus(TargetStimulus):
    code_rate: float = Field(default=60, ge=20, le=240)  # bits a second


class CvepProtocol(TargetProtocol):
    kind: Annotated[Literal["cvep"], Word]
    targets: list[Target] = Field(min_length=2, max_length=MAX_CODES)
    stimulus: CodeStimulus = CodeStimulus()
    decoder: StatedRule = StatedRule()

    @property
    def signature(self) -> tuple[object, ...]:
        """A model is of the response to a flash, so it fits any codes."""
        return (self.kind,)

    @property
    def pace(self) -> str:
        return f"up to {self.stimulus.code_rate / 2:g} Hz, in codes"

    @model_validator(mode="after")
    def _is_consistent(self) -> "CvepProtocol":
        if self.trials.mode == "robot":
            raise ValueError(
                'the robot is for SSVEP; set trials.mode to "cued", "free" or "speller"'
            )
        if self.decoder.confidence and self.trials.continuous:
            raise ValueError(
                "decoder.confidence is for trials that end on a choice, and not for free "
                "selection; leave it out"
            )
        return self
