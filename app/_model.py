"""Model files: versioned JSON that holds data only, never code."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array
from flickerlab.app.acquisition._channels import Channel, find_channel, pick

FORMAT_VERSION = 1
_MAX_BYTES = 200_000_000
_SAME_FREQUENCY = 0.003  # relative: 60 and 59.94 Hz screens show the same targets


class TrainingData(BaseModel):
    """Enough of one training recording to know its trials again."""

    model_config = ConfigDict(allow_inf_nan=False)

    digest: str
    channel: int = Field(ge=0)  # among the model's
    weights: list[float] = Field(min_length=1, max_length=100)
    prints: list[Annotated[str, Field(pattern="^([0-9a-f]{2})*$")]]  # one per trial
    seconds: list[float]  # how long each trial lasted


class Model(BaseModel):
    """What `calibrate` learned about one participant."""

    model_config = ConfigDict(allow_inf_nan=False)

    format: Literal["flickerlab-model"] = "flickerlab-model"
    version: int = FORMAT_VERSION
    decoder: str
    participant: str | None = None
    created: str
    recordings: list[str]
    simulated: bool
    sfreq: float
    channels: list[str]
    classes: list[str]
    frequencies: list[float] = []
    phases: list[float] = []  # in cycles; only where the decoder depends on them
    reversing: bool = False
    window: float
    offset: float = 0.0
    caution: list[float] = []  # per target, added to the threshold
    expected_accuracy: float
    arrays: dict[str, Any]  # nested lists of numbers
    training: list[TrainingData] = []
    display_lag: float | None = None  # s that its recording's markers included, if that is known
    doubt: str | None = None  # why it is used only when its file is named

    @model_validator(mode="after")
    def _is_consistent(self) -> "Model":
        for data in self.training:
            if data.channel >= len(self.channels) or len(data.prints) != len(data.seconds):
                raise ValueError("the training data do not fit the model")
        return self

    @property
    def reason_to_doubt(self) -> str | None:
        """`doubt`, or for a model that holds none, what its expected accuracy gives away."""
        at_chance = self.expected_accuracy * len(self.classes) <= 1
        return self.doubt or ("its calibration was no better than chance" if at_chance else None)

    def aligned_to(self, display_lag: float) -> "Model":
        """The model for markers that include `display_lag`, at the same moment of the response."""
        if self.display_lag is None:
            return self
        offset = self.offset + lag_difference(self.display_lag, display_lag)
        return self.model_copy(update={"offset": offset, "display_lag": display_lag})

    def array(self, name: str, shape: Sequence[int | None]) -> Array:
        """One of `arrays`, checked against `shape`, in which None stands for any length."""
        try:
            values = np.array(self.arrays[name], dtype=float)
        except (KeyError, TypeError, ValueError):
            values = np.array(np.nan)
        fits = len(shape) == values.ndim and all(
            wanted in (None, found) for wanted, found in zip(shape, values.shape, strict=True)
        )
        if not (fits and np.isfinite(values).all()):
            raise FlickerlabError(f"The model's {name!r} is damaged or missing. Calibrate again.")
        return values

    def pick(
        self, channels: Sequence[Channel], sfreq: float, wanted: Sequence[str] | None
    ) -> list[int]:
        """The model's channels among `channels`, in its order. Refuses another montage or rate."""
        if abs(sfreq / self.sfreq - 1) > 0.001:
            raise _misfit(f"EEG at {self.sfreq:g} Hz", f"it is at {sfreq:g} Hz")
        indices, missing = [], []
        for name in self.channels:
            try:
                indices.append(find_channel(channels, name))
            except FlickerlabError:
                missing.append(name)
        made_for = f"the channels {', '.join(self.channels)}"
        if missing:
            raise _misfit(made_for, f"{', '.join(missing)} cannot be found")
        if wanted and set(pick(channels, wanted)) != set(indices):
            raise _misfit(made_for, f"{', '.join(wanted)} are asked for")
        return indices

    def target_order(self, frequencies: Sequence[float], *, reversing: bool) -> list[int]:
        """The model's index of each frequency. Refuses another set of targets."""
        if not self.frequencies:
            raise _misfit("mental tasks", "the targets flicker")
        ratios = np.abs(np.array(frequencies)[:, None] / self.frequencies - 1)
        order = [int(index) for index in ratios.argmin(axis=1)]
        if sorted(order) != list(range(ratios.shape[1])) or ratios.min(1).max() > _SAME_FREQUENCY:
            raise _misfit(
                f"targets at {_hertz(self.frequencies)}", f"they are {_hertz(frequencies)}"
            )
        if reversing != self.reversing:
            patterns = ["reversing patterns", "plain patches"][:: 1 if self.reversing else -1]
            raise _misfit(patterns[0], f"the targets are {patterns[1]}")
        return order

    def check_phases(self, phases: Sequence[float], order: Sequence[int]) -> None:
        """Other labs' files give no phases, and then there is nothing to compare."""
        known = len(phases) == len(self.phases) == len(order)
        if known and not np.allclose(np.take(self.phases, order), phases):
            raise _misfit("targets with other starting phases", "the templates would not line up")

    def class_order(self, classes: Sequence[str]) -> list[int]:
        """The model's index of each mental task. Refuses another set."""
        if self.frequencies:
            raise _misfit("flickering targets", "there are mental tasks")
        if sorted(classes) != sorted(self.classes):
            raise _misfit(
                f"the classes {', '.join(self.classes)}", f"they are {', '.join(classes)}"
            )
        return [self.classes.index(name) for name in classes]


def lag_difference(lag: float, other: float) -> float:
    """How much later markers that include `lag` fall than ones that include `other`.

    Two measured lags both put the markers at the light, even on different screens. A lag of 0 was
    not measured, and is taken to be the other's.
    """
    return 0.0 if lag and other else lag - other


def _hertz(frequencies: Sequence[float]) -> str:
    return ", ".join(f"{frequency:.4g}" for frequency in frequencies) + " Hz"


def _misfit(made_for: str, found: str) -> FlickerlabError:
    return FlickerlabError(
        f"The model was made for {made_for}, but here {found}. "
        "Calibrate again with this set-up, or go without the model."
    )


def load_model(path: Path) -> Model:
    if not path.is_file():
        raise FlickerlabError(
            f"There is no model file {path}. Make one with `flickerlab calibrate`."
        )
    try:
        stored = json.loads(path.read_bytes()) if path.stat().st_size < _MAX_BYTES else {}
        if stored["format"] == "flickerlab-model" and stored["version"] > FORMAT_VERSION:
            raise FlickerlabError(
                f"{path} has model format {stored['version']}, and this Flickerlab reads up to "
                f"{FORMAT_VERSION}. Update Flickerlab."
            )
        return Model.model_validate(stored)
    except FlickerlabError:
        raise
    except (ValidationError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise FlickerlabError(
            f"{path} is not a Flickerlab model, or is damaged. Make one with `calibrate`."
        ) from error


def participant_models(folder: Path) -> list[Path]:
    """The model files in a participant's folder, latest first."""
    found = (folder / "models").glob("*.json")
    return sorted(found, key=lambda path: (path.stat().st_mtime_ns, path.name), reverse=True)
