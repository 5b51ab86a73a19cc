"""A study: a file that runs other protocols as its conditions, in each participant's order."""

import random
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from flickerlab.protocols._base import Name, Pause, Word
from flickerlab.protocols._keys import translations
from flickerlab.protocols._section import Section

STUDY = "study"
CONDITION, PRACTICE, CALIBRATION = "condition", "practice", "calibration"
RATING = "rating"  # a run with no trials, for the ratings that an interruption cut off
MEASURES = ("accuracy", "time", "itr", "characters_per_minute", "amplitude")
_TAKEN = (
    *(*MEASURES, CONDITION, "participant", "participant_id", "session", "task", "trials"),
    *("event", "label", "selected", "text", "trial", "trigger", "frequency", "flags", "marker"),
    *("onset", "duration", "trial_type", "value", "sample", "channel", "description"),
)
_LONGEST_LABEL = 32  # as in a file's name


def _column(name: str) -> str:
    if not re.fullmatch(r"[^\W\d]\w{0,39}", name) or name.lower() in _TAKEN:
        raise ValueError(f"cannot be called {name!r}; use another single word, such as comfort")
    return name


def _pages(given: Any) -> Any:
    return given if isinstance(given, list) else [given]


_Text = Annotated[str, Field(max_length=600)]
Words = Annotated[dict[str, _Text], BeforeValidator(translations)]
Pages = Annotated[list[Words], BeforeValidator(_pages), Field(max_length=20)]
_Column = Annotated[str, AfterValidator(_column)]


class Rating(Section):
    question: Words
    low: Words = Field(default={})  # what 1 means
    high: Words = Field(default={})
    points: int = Field(default=7, ge=2, le=9)


class Question(Section):
    """About the participant, for the experimenter to answer."""

    question: Name
    choices: list[Name] = Field(default=[], max_length=30)


class Setup(Section):
    """What a study states for all its conditions, and a condition for itself."""

    protocol: str | None = None
    calibration: str | None = None  # a protocol, or "none"
    model: str | None = None  # a file, "latest" or "none"
    text: str | None = None  # for a speller to cue
    instructions: Pages = Field(default=[])


class Condition(Setup):
    """Its other keys change its protocol."""

    model_config = ConfigDict(extra="allow")

    @property
    def summary(self) -> str:
        own = {"protocol": self.protocol} if self.protocol else {}
        return ", ".join(_assignments(own | (self.model_extra or {})))


def _assignments(settings: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _assignments(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {value}" if len(str(value)) < 60 else f"other {prefix}{key}"


class Study(Setup):
    version: Literal[1]
    name: Name
    kind: Annotated[Literal["study"], Word]
    description: str = ""
    conditions: dict[Name, Condition] = Field(min_length=2, max_length=26)
    settings: dict[str, Any] = Field(default={})  # changes to every condition's protocol
    order: Annotated[Literal["balanced", "random", "listed"], Word] = "balanced"
    sessions: int = Field(default=1, ge=1, le=100)
    conditions_per_session: int | None = Field(default=None, ge=1)
    practice: int = Field(default=0, ge=0, le=1000)  # trials
    breaks: Pause = 0.0  # before each run but a sitting's first
    carry_over: bool = False  # of the model and the words that a condition learned
    ratings: dict[_Column, Rating] = Field(default={}, max_length=20)
    questions: dict[_Column, Question] = Field(default={}, max_length=20)
    measure: str | None = None  # the main one
    recommend: str | None = None  # the rating by which a condition suits a participant
    drop_flagged: bool = False

    def order_for(self, turn: int, session: int, seed: int) -> list[str]:
        """Of the participant with that `turn`, in that session. Both count from 0."""
        names = list(self.conditions)
        count = self.conditions_per_session or len(names)
        rounds = []
        for number in range(-(-(session + 1) * count // len(names))):
            if self.order == "balanced":
                rounds += [names[at] for at in balanced_row(len(names), turn + number)]
            elif self.order == "random":
                rounds += random.Random(f"{seed} {number}").sample(names, len(names))
            else:
                rounds += names
        return rounds[session * count : (session + 1) * count]

    @model_validator(mode="after")
    def _is_consistent(self) -> "Study":
        for name, condition in self.conditions.items():
            if not (condition.protocol or self.protocol):
                raise ValueError(f'the condition {name!r} has no protocol; add protocol = "..."')
        labels = [condition_label(name).lower() for name in self.conditions]
        for label, count in Counter([*labels, PRACTICE, CALIBRATION, "pilot", ""]).items():
            if count > 1:
                raise ValueError(
                    f"the condition {list(self.conditions)[labels.index(label)]!r} would not have "
                    "a file name of its own; give it other Latin letters or digits"
                )
        if len(self.conditions) % (self.conditions_per_session or 1):
            raise ValueError("conditions_per_session must divide the number of conditions")
        if self.measure and self.measure.split()[0] not in (*MEASURES, *self.ratings):
            raise ValueError(f"measure must be one of {', '.join([*MEASURES, *self.ratings])}")
        if self.recommend not in (None, *self.ratings):
            raise ValueError("recommend must name one of the ratings")
        return self


def condition_label(name: str) -> str:
    """For a file's name, which BIDS keeps to letters and digits. 0.5 becomes 0p5."""
    spelt = re.sub(r"(?<=\d)[.,](?=\d)", "p", unicodedata.normalize("NFKD", name))
    return re.sub(r"[^A-Za-z0-9]", "", spelt)[:_LONGEST_LABEL]


def balanced_row(count: int, turn: int) -> list[int]:
    """Of Williams' square. An odd count needs each row reversed too, and so twice as many."""
    first = [(place + 1) // 2 if place % 2 else -place // 2 for place in range(count)]
    row = [(at + turn) % count for at in first]
    return row[::-1] if count % 2 and turn // count % 2 else row


class StudyRun(BaseModel):
    """A run's place in its study. The recording's header keeps it."""

    name: str  # the study's
    role: str = CONDITION
    condition: str = ""
    conditions: dict[str, str] = {}  # as the file lists them, each with what it changes
    order: str = "balanced"
    place: int = 0  # in this session's order, from 1
    carry_over: bool = False
    calibration: str | None = None
    practice: int = 0
    ratings: dict[str, Rating] = {}
    measure: str | None = None
    recommend: str | None = None
    drop_flagged: bool = False
    instructions: list[dict[str, str]] = []
    break_seconds: float = 0.0
    is_last: bool = False  # of its session
    is_warned: bool = False  # of the flicker, earlier in this sitting

    @property
    def label(self) -> str:
        return condition_label(self.condition) if self.condition else self.role
