"""What every protocol file may say. Times are seconds."""

from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
)

FORMAT_VERSION = 1
MAX_TRIALS = 10_000


def _rising(band: tuple[float, float]) -> tuple[float, float]:
    if not 0 < band[0] < band[1]:
        raise ValueError("must be [low, high] in Hz, with 0 < low < high")
    return band


Word = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
Band = Annotated[tuple[float, float], AfterValidator(_rising)]
Name = Annotated[str, Field(min_length=1, max_length=60)]
Pause = Annotated[float, Field(ge=0, le=3600)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Eeg(Section):
    channels: list[str] = []
    rename: dict[str, str] = {}


class BaseProtocol(Section):
    version: Literal[1]
    name: Name
    description: str = ""
    calibrates: bool = False  # whether a model is made from the run when it ends
    eeg: Eeg = Eeg()
