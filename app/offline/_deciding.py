"""Deciding a task's trials by the live path, for a paradigm that has one decoder."""

from collections.abc import Sequence

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis.rules._decoding import Decoding
from flickerlab.analysis.rules._selector import Watch
from flickerlab.app.core._model import Model, misfit
from flickerlab.app.core._session import SessionInfo
from flickerlab.app.offline._replay import run_through
from flickerlab.app.offline._task import Request, Task
from flickerlab.app.offline._trials import NOT_DECODED, Trial


def check_decoder(request: Request, name: str) -> None:
    if request.decoder:
        raise FlickerlabError(f"{name} has one decoder. Leave out --decoder.")


def model_for(session: SessionInfo | None, given: Model | None, kind: str) -> Model | None:
    """The given one, or else the session's own, for the times of that session's markers."""
    model = given or (session.model if session else None)
    if model and model.kind != kind:
        raise misfit(f"the decoder {model.decoder}", f"the paradigm is {kind}")
    return model.aligned_to(session.display_lag) if model and session else model


def decide_trials(
    task: Task,
    trials: Sequence[Trial],
    decoding: Decoding,
    span: tuple[float, float],
    *,
    expects_choice: bool,
) -> list[Trial]:
    """Each is decoded during `span`, in seconds from its onset, or until it ends."""
    start, ends = span[0], [min(span[1], trial.seconds) for trial in trials]
    if trials and max(ends) <= start:
        raise FlickerlabError(
            f"No trial of {task.recording.path.name} lasts beyond {start:g} s. Lower --offset."
        )
    watches = [
        Watch(index, decoding.new_rule(1), task.onset_of(trial), max(end - start, 0), start)
        for index, (trial, end) in enumerate(zip(trials, ends, strict=True))
    ]
    decided = [trial.undecided(end) for trial, end in zip(trials, ends, strict=True)]
    for update in run_through(task.recording, task.channels, decoding.selector, watches):
        if update.selected is not None:
            trial = decided[update.trial]
            trial.selected = task.classes[update.selected]
            trial.time = update.time - task.onset_of(trial)
    for trial in decided:
        if expects_choice and trial.selected is None:
            trial.flags.append(NOT_DECODED)
    return decided
