"""What each participant of a study was given, and which of its runs they have finished."""

import itertools
import re
from pathlib import Path

from pydantic import BaseModel, ValidationError

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.core._naming import natural_order, participant_folder, replace_file, task_label
from flickerlab.protocols._study import Study


class Visit(BaseModel):
    """One session. Runs go by their keys, and files by their paths from the ledger's folder."""

    label: str | None
    order: list[str]
    begun: dict[str, str] = {}  # each run's latest recording
    late: dict[str, list[str]] = {}  # a condition's further recordings, which hold only ratings
    finished: list[str] = []
    models: dict[str, str] = {}  # that a run made

    @property
    def left(self) -> list[str]:
        return [name for name in self.order if name not in self.finished]

    def recordings_of(self, key: str) -> list[str]:
        return [self.begun[key], *self.late.get(key, [])] if key in self.begun else []


class Ledger(BaseModel):
    version: int = 1
    participant: str
    simulated: bool
    turn: int  # which order, from 0
    seed: int
    conditions: list[str]
    visits: list[Visit] = []

    def visit(self, study: Study, label: str | None) -> Visit:
        """The session with that label. Without one, the first that is not finished."""
        for visit in self.visits:
            if visit.label == label if label else visit.left:
                return visit
        if not label and len(self.visits) >= study.sessions:
            raise FlickerlabError(
                f"Participant {self.participant} has finished {study.name}. Give another code with "
                "--participant, or name a further visit with --session."
            )
        taken = {visit.label for visit in self.visits}
        numbers = map(str, itertools.count(len(self.visits) + 1))
        if not label and study.sessions > 1:
            label = next(number for number in numbers if number not in taken)
        order = study.order_for(self.turn, len(self.visits), self.seed)
        self.visits.append(Visit(label=label, order=order))
        return self.visits[-1]

    def save(self, path: Path) -> None:
        replace_file(path, self.model_dump_json(indent=1).encode())


def ledger_path(out: Path, study: Study, participant: str) -> Path:
    return participant_folder(out, participant) / _name(study)


def _name(study: Study) -> str:
    return f"study-{task_label(study.name)}.json"


def _read(path: Path) -> Ledger:
    try:
        return Ledger.model_validate_json(path.read_bytes())
    except ValidationError as error:
        raise FlickerlabError(
            f"{path} is damaged. It holds that participant's order; restore it from a copy."
        ) from error


def _ledgers(out: Path, study: Study) -> list[Ledger]:
    return [_read(path) for path in out.glob(f"sub-*/{_name(study)}")]


def ledger_of(out: Path, study: Study, participant: str, *, simulated: bool, seed: int) -> Ledger:
    """A newcomer gets the first order that nobody has. Simulated people are counted apart."""
    path = ledger_path(out, study, participant)
    if not path.exists():
        taken = {one.turn for one in _ledgers(out, study) if one.simulated == simulated}
        turn = next(turn for turn in itertools.count() if turn not in taken)
        who = {"participant": participant, "simulated": simulated}
        return Ledger.model_validate(
            who | {"turn": turn, "seed": seed, "conditions": list(study.conditions)}
        )
    ledger = _read(path)
    if ledger.simulated != simulated:
        was = "simulated" if ledger.simulated else "a real person"
        raise FlickerlabError(f"{participant} was {was} so far. Give another --participant.")
    if set(ledger.conditions) != set(study.conditions):
        raise FlickerlabError(
            f"{participant} began {study.name} with the conditions {', '.join(ledger.conditions)}. "
            "Restore those, or give the changed study another name."
        )
    return ledger


def progress_lines(out: Path, study: Study) -> list[str]:
    lines = []
    for ledger in sorted(_ledgers(out, study), key=lambda one: natural_order(one.participant)):
        sessions = [
            f"session {visit.label or number} "
            + (f"lacks {', '.join(visit.left)}" if visit.left else "done")
            for number, visit in enumerate(ledger.visits, start=1)
        ]
        who = f"{ledger.participant} (simulated)" if ledger.simulated else ledger.participant
        lines.append(f"{who}: {'; '.join(sessions)}")
    return lines


def next_free_code(out: Path, study: Study) -> str:
    """After the study's highest, in its style, and of nobody who has a folder."""
    codes = [one.participant for one in _ledgers(out, study) if not one.simulated]
    numbered = filter(None, (re.fullmatch(r"(.*?)(\d{1,9})", code) for code in codes))
    last = max(numbered, key=lambda found: int(found[2]), default=None)
    prefix, digits = last.groups() if last else ("", "00")
    following = (f"{prefix}{n:0{len(digits)}}" for n in itertools.count(int(digits) + 1))
    return next(code for code in following if not participant_folder(out, code).exists())
