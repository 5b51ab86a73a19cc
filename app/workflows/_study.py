"""One session of a study: its calibrations, its practice and its conditions, each as a run."""

import webbrowser
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.core._console import say, warn
from flickerlab.app.core._idle_flags import is_given
from flickerlab.app.core._log_file import keeping_log
from flickerlab.app.core._naming import task_label
from flickerlab.app.files._participants import TABLE, about_label, note_participant
from flickerlab.app.files._reader import read_recording
from flickerlab.app.files._recording import Event
from flickerlab.app.live._options import RunOptions
from flickerlab.app.offline._options import Options
from flickerlab.app.workflows._analyze import analyze_and_report
from flickerlab.app.workflows._ledger import Ledger, Visit, ledger_of, ledger_path
from flickerlab.app.workflows._opening import Finished
from flickerlab.app.workflows._plan import NotStarted, Plan, before_start, plan_run
from flickerlab.app.workflows._run import run_session
from flickerlab.app.workflows._sitting import ONLY_FOR_USE, run_and_report, with_flags
from flickerlab.protocols._base import PILOT_BREAK, BaseProtocol
from flickerlab.protocols._files import builtin_files, changed, load_protocol
from flickerlab.protocols._study import (
    CALIBRATION,
    CONDITION,
    PRACTICE,
    RATING,
    Rating,
    Study,
    StudyRun,
)

_NONE = "none"
_UNINTERRUPTED = ("finished", "unfinished")  # of the ways that a run ends
_NOT_FOR_STUDIES = ("then", "calibrate", "save_model", "block")
_OF_SPELLERS = ("text", "predict", "words")


@dataclass(frozen=True)
class _Step:
    """One run."""

    key: str  # in the ledger
    protocol: BaseProtocol
    flags: Mapping[str, Any]
    run: StudyRun
    calibration: "_Step | None" = None

    def prepared(self, **more: Any) -> tuple[BaseProtocol, RunOptions]:
        protocol, options = with_flags(self.protocol, {**self.flags, **more})
        return protocol, replace(options, study=self.run)

    def plan(self) -> Plan:
        try:
            plan = plan_run(*self.prepared())
            if self.calibration is None:
                return plan
            calibration = self.calibration.plan()
            if calibration.protocol.signature != plan.protocol.signature:
                raise FlickerlabError(
                    f"{calibration.protocol.name} has other targets, so its model would not fit. "
                    "Give this condition a calibration of its own."
                )
            return replace(plan, calibration=calibration)
        except FlickerlabError as error:
            raise FlickerlabError(f"{self.run.condition or self.key}: {error}") from error


class _Steps:
    """Makes the runs of a study from its file."""

    def __init__(self, study: Study, flags: Mapping[str, Any]) -> None:
        for name in (name for name in _NOT_FOR_STUDIES if is_given(flags, name)):
            flag = name.replace("_", "-")
            raise FlickerlabError(f"--{flag} does not apply to a study. State that in its file.")
        self._study, self._flags = study, {k: v for k, v in flags.items() if k != "resume"}
        self._file = builtin_files().get(flags["protocol"].lower(), Path(flags["protocol"]))
        kept = study.model_dump(
            include=StudyRun.model_fields.keys() - {"conditions", "instructions"}
        )
        kept["conditions"] = {name: one.summary for name, one in study.conditions.items()}
        if "model" in flags or study.calibration == _NONE:
            kept["calibration"] = None
        self._run = StudyRun.model_validate(kept)
        self.conditions = {name: self._condition(name) for name in study.conditions}

    def of_session(self, order: Sequence[str]) -> list[_Step]:
        conditions = [
            replace(step, run=step.run.model_copy(update={"place": place}))
            for place, step in enumerate(map(self.conditions.__getitem__, order), start=1)
        ]
        calibrations = {
            one.calibration.key: one.calibration for one in conditions if one.calibration
        }
        practices = {step.key: step for step in map(self._practice, order) if self._study.practice}
        return [*calibrations.values(), *practices.values(), *conditions]

    def _stated(self, condition: str, key: str) -> Any:
        return getattr(self._study.conditions[condition], key) or getattr(self._study, key)

    def _loaded(self, name: str, changes: Sequence[Mapping[str, Any]], what: str) -> BaseProtocol:
        is_built_in = name.lower() in builtin_files()
        protocol = load_protocol(name if is_built_in else self._beside(name))
        return changed(protocol, changes, f"{self._file}, {what}", self._file.absolute().parent)

    def _beside(self, name: str) -> Path:
        return self._file.parent / name.replace("\\", "/")

    def _condition(self, name: str) -> _Step:
        own = self._study.conditions[name]
        changes = [self._study.settings, own.model_extra or {}, {"calibrates": False}]
        protocol = self._loaded(self._stated(name, "protocol"), changes, f"condition {name}")
        if protocol.sleeps(None):  # a participant who rests is part of the result
            protocol = changed(protocol, [{"timing": {"idle": 0}}], name, self._file.parent)
        flags = {"text": self._stated(name, "text"), **self._flags}
        if not protocol.spells:
            flags = {key: value for key, value in flags.items() if key not in _OF_SPELLERS}
        calibration = None if "model" in flags else self._calibration(name)
        if calibration is None:
            model = self._stated(name, "model") or _NONE
            flags.setdefault(
                "model", model if model in (_NONE, "latest") else str(self._beside(model))
            )
        stated = {"condition": name, "instructions": own.instructions}
        given = {key: value for key, value in flags.items() if value is not None}
        return _Step(name, protocol, given, self._run.model_copy(update=stated), calibration)

    def _calibration(self, condition: str) -> _Step | None:
        name = self._stated(condition, "calibration")
        if name in (None, _NONE):
            return None
        shared = {
            key: one for key, one in self._study.settings.items() if key in ("eeg", "monitor")
        }
        protocol = self._loaded(name, [shared], CALIBRATION)
        idle = {*ONLY_FOR_USE, "trials", "seconds"}
        flags = {key: value for key, value in self._flags.items() if key not in idle}
        flags |= {"calibrate": True, "model": _NONE}
        run = self._run.model_copy(update={"role": CALIBRATION, "ratings": {}})
        return _Step(f"{CALIBRATION} {name}", protocol, flags, run)

    def _practice(self, condition: str) -> _Step:
        """Of its protocol without its own changes, so that no condition gains more than another."""
        name, step = self._stated(condition, "protocol"), self.conditions[condition]
        protocol = self._loaded(name, [self._study.settings, {"calibrates": False}], PRACTICE)
        fits = not step.calibration or step.calibration.protocol.signature == protocol.signature
        flags = {**step.flags, "trials": self._study.practice} | ({} if fits else {"model": _NONE})
        run = self._run.model_copy(update={"role": PRACTICE, "ratings": {}})
        return _Step(f"{PRACTICE} {name}", protocol, flags, run, step.calibration if fits else None)


def check_study(study: Study, flags: Mapping[str, Any]) -> list[Plan]:
    """Every run that any participant may get."""
    return [step.plan() for step in _Steps(study, flags).of_session(list(study.conditions))]


class _Sitting:
    """The runs that are left of a participant's session."""

    def __init__(self, study: Study, flags: Mapping[str, Any]) -> None:
        self._study, self._options = study, RunOptions.from_flags(flags)
        options = self._options
        self._path = ledger_path(options.out, study, options.participant)
        self._answers = _checked_answers(study, flags.get("answers") or {})
        self._plans = check_study(study, flags)
        self._ledger = self._opened_ledger()
        self.visit = self._ledger.visit(study, options.session)
        steps = _Steps(study, flags).of_session(self.visit.order)
        first = options.seed + len(steps) * self._ledger.visits.index(self.visit)
        self._seeds = {step.key: first + at for at, step in enumerate(steps)}
        self.steps = [self._rest_of(step) for step in steps if step.key not in self.visit.finished]
        if not self.visit.left:
            raise FlickerlabError(
                f"{options.participant} has finished the session {self.visit.label}. Give another "
                "--session or --participant."
            )
        self.runs: list[dict[str, Any]] = []
        self._is_warned = False

    def _opened_ledger(self) -> Ledger:
        options, study = self._options, self._study
        who = {"participant": options.participant, "simulated": options.is_artificial}
        if options.pilot:  # it takes nobody's order, and is never resumed
            first = {"turn": 0, "seed": options.seed, "conditions": list(study.conditions)}
            return Ledger.model_validate(who | first)
        ledger = ledger_of(
            options.out,
            study,
            options.participant,
            simulated=options.is_artificial,
            seed=options.seed,
        )
        for visit in ledger.visits:
            # A run may have been killed before it could note that.
            visit.finished += [name for name in visit.left if self._unrated(visit, name) == {}]
        return ledger

    def _unrated(self, visit: Visit, key: str) -> dict[str, Rating] | None:
        """The ratings that a run still lacks. None while it lacks trials."""
        paths = [self._path.parent / name for name in visit.recordings_of(key)]
        if not (paths and _markers(paths[0], "trials_end")):
            return None
        given = {name for path in paths for one in _markers(path, "rating") for name in one.fields}
        asked = self._study.ratings if key in visit.order else {}
        return {name: rating for name, rating in asked.items() if name not in given}

    def _rest_of(self, step: _Step) -> _Step:
        """Trials that are complete are not done again."""
        if ratings := self._unrated(self.visit, step.key):
            return replace(
                step, run=step.run.model_copy(update={"role": RATING, "ratings": ratings})
            )
        return step

    def play(self, step: _Step) -> bool:
        """Whether the session can go on."""
        is_first, options = all(run["role"] == RATING for run in self.runs), self._options
        pause = min(self._study.breaks, PILOT_BREAK) if options.pilot else self._study.breaks
        opening = self._study.instructions if is_first else []
        ahead = {
            "instructions": [*opening, *step.run.instructions],
            "break_seconds": 0 if is_first else pause,
            "is_warned": self._is_warned,
            "is_last": step is self.steps[-1],
        }
        step = replace(step, run=step.run.model_copy(update=ahead))
        flags = {"session": self.visit.label, "seed": self._seeds[step.key]}
        flags |= {"check_signal": is_first and options.check_signal, **self._model_flags(step)}
        with before_start():
            protocol, options = step.prepared(**flags)
        say(f"{self._study.name}: {step.run.condition or step.key}")
        outcome = self._run(step, protocol, options)
        self._is_warned |= protocol.flickers and step.run.role != RATING
        self.runs.append(
            {"condition": step.run.condition or None, "role": step.run.role, **outcome}
        )
        if "model" in outcome and outcome["model_is_default"]:
            self.visit.models[step.key] = self._noted(Path(outcome["model"]))
        if step.run.role == CALIBRATION and outcome["ended"] == "finished":
            if not (step.key in self.visit.models or options.pilot):
                warn("There is no sound model. Start again to calibrate anew, or add --model none.")
                return False
            self.visit.finished.append(step.key)
        self._save()
        return outcome["ended"] in _UNINTERRUPTED

    def _model_flags(self, step: _Step) -> dict[str, Any]:
        """Every condition starts from one model, unless the study carries learning over."""
        made = self.visit.models
        keys = [step.calibration.key] if step.calibration else []
        carries = self._study.carry_over and step.run.role == CONDITION and not self._options.pilot
        if carries:
            keys += self.visit.order[: step.run.place - 1]
        models = [str(self._path.parent / made[key]) for key in keys if key in made]
        if step.calibration and not models:  # a pilot makes none
            models = [_NONE]
        return ({"model": models[-1]} if models else {}) | ({"save_model": True} if carries else {})

    def _run(self, step: _Step, protocol: BaseProtocol, options: RunOptions) -> dict[str, Any]:
        def play(
            protocol: BaseProtocol, options: RunOptions, open_log: Callable[[Path], None]
        ) -> Finished:
            def on_recording(path: Path) -> None:
                open_log(path)
                if step.run.role == RATING:
                    self.visit.late.setdefault(step.key, []).append(self._noted(path))
                else:
                    self.visit.begun[step.key] = self._noted(path)
                self._save()
                if not self.runs:
                    self._note_answers()

            finished = run_session(
                protocol, options, on_recording, [] if self.runs else self._plans
            )
            is_done = finished.reason in _UNINTERRUPTED or self._unrated(self.visit, step.key) == {}
            if is_done and step.run.role != CALIBRATION:
                self.visit.finished.append(step.key)
                self._save()
            return finished

        if step.run.role not in (PRACTICE, RATING):
            return run_and_report(protocol, options, play, opens_report=False)
        with keeping_log() as open_log:
            finished = play(protocol, options, open_log)
        return {
            "recording": str(finished.path),
            "ended": finished.reason,
            "error": finished.failure,
        }

    def _noted(self, path: Path) -> str:
        return path.relative_to(self._path.parent).as_posix()

    def _save(self) -> None:
        if not self._options.pilot:
            self._ledger.save(self._path)

    def _note_answers(self) -> None:
        """A table that cannot be written must not cost the session."""
        table, label = self._options.out / TABLE, self._path.parent.name
        try:
            if not self._options.pilot:
                note_participant(table, label, self._answers)
            known = about_label(table, label)
        except (FlickerlabError, OSError) as error:
            warn(f"{TABLE} could not be written: {error} Add by hand: {self._answers}")
            return
        if unanswered := [name for name in self._study.questions if name.lower() not in known]:
            warn(f"{table} lacks {', '.join(unanswered)} for {label}. Add that there.")

    def compared(self) -> dict[str, Any]:
        """This participant's conditions, in all their sessions."""
        visits: Sequence[Visit] = self._ledger.visits
        folder = self._path.parent
        finished = [(v, name) for v in visits for name in v.order if name in v.finished]
        paths = [folder / one for visit, name in finished for one in visit.recordings_of(name)]
        stem = folder / f"{folder.name}_task-{task_label(self._study.name)}"
        return analyze_and_report(paths, Options(compare=[CONDITION]), stem)


def _markers(path: Path, event: str) -> list[Event]:
    try:
        return read_recording(path).markers(event)
    except FlickerlabError:  # it ended before its first sample
        return []


def _checked_answers(study: Study, given: Mapping[str, str]) -> dict[str, str]:
    questions = {name.lower(): question for name, question in study.questions.items()}
    answers = {}
    for name, answer in given.items():
        if name.lower() not in questions:
            known = ", ".join(study.questions) or "none"
            raise FlickerlabError(f"{study.name} has no question {name}. Its questions: {known}.")
        choices = {choice.lower(): choice for choice in questions[name.lower()].choices}
        if choices and answer.lower() not in choices:
            raise FlickerlabError(f"{name} must be one of {', '.join(choices.values())}.")
        answers[name] = choices.get(answer.lower(), answer)
    return answers


def run_study(study: Study, flags: Mapping[str, Any]) -> dict[str, Any]:
    """`flags` are those of `flickerlab run` that were given."""
    with before_start():
        sitting = _Sitting(study, flags)
    visit = sitting.visit
    say(f"Order: {', '.join(visit.order)}. To do: {', '.join(visit.left)}.")
    for step in sitting.steps:
        try:
            if not sitting.play(step):
                break
        except NotStarted as error:
            if sitting.runs:  # the sitting has started, so no dialog must offer it again
                raise FlickerlabError(f"{error} Start the study again to go on.") from error
            raise
    last = sitting.runs[-1]
    outcome = {"order": visit.order, "session": visit.label, "error": last["error"]}
    outcome["runs"] = [run for run in sitting.runs if run["role"] == CONDITION]
    outcome["preparations"] = [run for run in sitting.runs if run["role"] != CONDITION]
    if visit.left:
        say(f"Still to do: {', '.join(visit.left)}. Start the study again to go on.")
        return outcome | {"ended": "unfinished" if last["ended"] == "finished" else last["ended"]}
    try:
        compared = sitting.compared()
    except FlickerlabError as error:
        warn(f"The session is complete, but its conditions were not compared. {error}")
        return outcome | {"ended": "finished"}
    if not flags.get("yes"):
        webbrowser.open(Path(compared["report"]).as_uri())
    return compared | outcome | {"ended": "finished"}
