"""The settings of c-VEP, in which each target flashes a code of its own."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from flickerlab.protocols._base import Section, Word
from flickerlab.protocols._targets import (
    RULE_SETTINGS,
    Confidence,
    Target,
    TargetProtocol,
    TargetStimulus,
)

MAX_CODES = 63


class CodeStimulus(TargetStimulus):
    code_rate: float = Field(default=60, ge=20, le=240)  # bits a second


class CvepDecoder(Section):
    false_per_minute: float = Field(default=0.5, ge=0.001, le=10)
    confidence: Confidence | None = None


class CvepProtocol(TargetProtocol):
    kind: Annotated[Literal["cvep"], Word]
    targets: list[Target] = Field(min_length=2, max_length=MAX_CODES)
    stimulus: CodeStimulus = CodeStimulus()
    decoder: CvepDecoder = CvepDecoder()

    @property
    def signature(self) -> tuple[object, ...]:
        """A model is of the response to a flash, so it fits any codes."""
        return (self.kind,)

    @property
    def pace(self) -> str:
        return f"up to {self.stimulus.code_rate / 2:g} Hz, in codes"

    @property
    def confidence(self) -> float | None:
        return self.decoder.confidence

    @property
    def false_per_minute(self) -> float | None:
        return self.decoder.false_per_minute

    @property
    def states_rule(self) -> bool:
        return bool(self.decoder.model_fields_set & RULE_SETTINGS)

    def flag_changes(self, flag: str, value: Any) -> dict[str, Any]:
        if flag == "false_per_minute":
            return {"decoder.false_per_minute": value, "decoder.confidence": None}
        if flag == "confidence":
            return {"decoder.confidence": value}
        return super().flag_changes(flag, value)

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
