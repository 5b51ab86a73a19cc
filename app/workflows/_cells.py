"""From recordings or a table to measures: one value for each participant and level."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.files._folders import entities_of
from flickerlab.app.files._participants import UNKNOWN, about, rows_of
from flickerlab.app.files._reader import named_in, read_recording
from flickerlab.app.files._recording import Recording
from flickerlab.app.files.events._sources import listed
from flickerlab.app.offline._facts import Facts
from flickerlab.app.offline._options import Options
from flickerlab.app.offline._scores import confusion_of, mean_itr, mean_time, scored_trials
from flickerlab.app.offline._selections import for_one, shown_as_done
from flickerlab.app.offline._training_data import refuse_copies
from flickerlab.app.offline._trials import joined_condition, recorded_trials
from flickerlab.app.offline._workers import results_of
from flickerlab.app.paradigms._paradigm import chosen_paradigm
from flickerlab.app.report._comparison import Gathered, Piece
from flickerlab.app.report._methods import statistics_sentence
from flickerlab.app.report._results import Results
from flickerlab.protocols._study import CONDITION, RATING

_OF_RECORDINGS = (CONDITION, "session", "task")
_OF_PEOPLE = ("participant", "participant_id", "subject")  # titles in a table
_HEADER = rf"(?i)(^|[\t,;])[ \"]*({'|'.join(_OF_PEOPLE)})[ \"]*($|[\t,;])"
_NOT_SETTINGS = {"monitor", "description"}


def gathered_from_recordings(paths: Sequence[Path], options: Options) -> Gathered:
    """Each participant's recordings are analysed by themselves, so that people stay independent."""
    alike: dict[tuple[str, ...], list[Path]] = {}
    for path in paths:
        named = entities_of(path)
        who = named.get("sub") or named_in(path)
        if not who or named.get("acq") == "pilot":  # whose name hides its condition
            who = str(path)
        key = (who, *(named.get(name, "") for name in ("ses", "task", CONDITION)))
        alike.setdefault(key, []).append(path.absolute())
    jobs = [partial(_analyzed, own, for_one(options, *own)) for own in alike.values()]
    gathered = Gathered()
    for found in shown_as_done(results_of(jobs), len(jobs)):
        gathered.add(found)
    if gathered.refusals and not gathered.facts:
        raise FlickerlabError(gathered.refusals[0])
    refuse_copies((one.name, one.digest) for one in gathered.facts)
    gathered.notes = list(dict.fromkeys([*gathered.notes, *_changed_settings(gathered.facts)]))
    return gathered


def _analyzed(paths: Sequence[Path], options: Options) -> Gathered:
    """Of recordings that are alike in participant, session, task and condition."""
    found = Gathered()
    everything = [read_recording(path, **options.hints) for path in paths]
    recordings = _counted(everything, found.notes)
    if not recordings:
        return found
    first = recordings[0]
    if not first.participant:
        raise FlickerlabError(
            f"{first.path.name} does not say whose it is, and a comparison is over people. Begin "
            "each file's name with its participant, as in sub-01_."
        )
    is_asked = options.relabels or options.changes_rule or options.changes_decoder or options.learn
    paradigm, options, idle = chosen_paradigm(options, lambda: first)
    options, found.notes = replace(options, study=False), [*found.notes, *idle]
    try:
        if first.session and first.session.decodes and not is_asked:
            each = [(one, paradigm.report_run(one, options)) for one in recordings]
        else:
            each = [(first, paradigm.analyze([one.path for one in recordings], options))]
    except FlickerlabError as error:  # a drop-out's short run must not cost the group its result
        each, found.refusals = [], [str(error)]
        names = listed([one.path.name for one in recordings])
        found.notes.append(f"{names} could not be scored, and is left out. {error}")
    known = about(first.path) if set(options.compare) - set(_OF_RECORDINGS) else {}
    measured = [(one, _measured(results, one)) for one, results in each]
    for one, values in [*measured, *((one, _rated(one)) for one in everything)]:
        levels = known | {"session": one.visit, "task": one.task}
        found.pieces += [
            Piece(first.participant, levels | {CONDITION: condition}, measures, count)
            for condition, measures, count in values
        ]
    for _, results in each:
        report = results.report
        found.facts += map(_without_model, report.facts)
        found.trials += report.trials
        found.responses += results.extra.get("responses", [])
        counted = statistics_sentence(results.scores)
        found.sentences.append(
            (first.condition, [one for one in report.sentences if one != counted])
        )
    return found


def _without_model(facts: Facts) -> Facts:
    """Or a large study would keep every participant's in memory."""
    session = facts.session and facts.session.model_copy(update={"model": None})
    return replace(facts, session=session)


def _counted(recordings: list[Recording], notes: list[str]) -> list[Recording]:
    """A study repeats a run that was cut short, and only one of its attempts may count."""
    roles = [one.session.study.role for one in recordings if one.session and one.session.study]
    if len(roles) < len(recordings):
        return recordings
    notes += [
        f"The ratings in {one.path.name} were given late, after an interruption."
        for one, role in zip(recordings, roles, strict=True)
        if role == RATING and one.markers("rating")
    ]
    attempts = [one for one, role in zip(recordings, roles, strict=True) if role == CONDITION]
    whole = [one for one in attempts if one.markers("trials_end")]
    begun = sorted(filter(recorded_trials, attempts), key=lambda one: -len(recorded_trials(one)))
    counted = whole or begun[:1]
    notes += [
        f"{one.path.name} was cut short, and is not counted."
        for one in attempts
        if not any(one is other for other in counted)
    ]
    return counted


def _measured(results: Results, recording: Recording) -> list[tuple[str, dict[str, float], int]]:
    """For each condition: its measures, and the trials behind them."""
    responses = results.extra.get("responses", [])
    several = len({row["tag"] for row in responses}) > 1
    found = [
        (
            row[CONDITION],
            {f"amplitude {row['tag']:.4g}" if several else "amplitude": row["amplitude"]},
            row["trials"],
        )
        for row in responses
    ]
    classes = results.scores.classes if results.scores else []
    scored = scored_trials(results.report.trials, classes)
    for condition in dict.fromkeys(trial.condition for trial in scored):
        own = [trial for trial in scored if trial.condition == condition]
        measures = {
            "accuracy": float(np.trace(confusion_of(own, classes)) / len(own)),
            "time": mean_time(own),
            "itr": mean_itr(own, classes) if len(classes) > 1 else None,
        }
        found.append((condition, {k: v for k, v in measures.items() if v is not None}, len(own)))
    if (speed := results.extra.get("characters_per_minute")) is not None:
        found.append((recording.condition, {"characters_per_minute": speed}, 0))
    return found


def _rated(recording: Recording) -> list[tuple[str, dict[str, float], int]]:
    """A rating is of the conditions of the trials since the one before."""
    found = []
    conditions, is_rated = {recording.condition}, True
    for event in recording.events:
        if event.fields.get("event") == "onset":
            own = joined_condition(recording, event.fields.get(CONDITION))
            conditions, is_rated = {own} if is_rated else {own, *conditions}, False
        elif event.name == "rating":
            numbers = {k: float(v) for k, v in event.values.items() if _is_rating(k, v)}
            if not recording.session and CONDITION in event.values:
                conditions = {str(event.values[CONDITION])}
            found += [(condition, numbers, 0) for condition in sorted(conditions)]
            is_rated = True
    return found


def _is_rating(name: str, value: object) -> bool:
    return isinstance(value, int | float) and name not in (CONDITION, "trial", "trigger")


def _changed_settings(everything: Sequence[Facts]) -> list[str]:
    settings: dict[str, set[str]] = {}
    for session in (facts.session for facts in everything if facts.session):
        if session.study:
            stated = session.protocol.model_dump_json(exclude=_NOT_SETTINGS)
            settings.setdefault(session.study.condition, set()).add(stated)
    return [
        f"The runs of the condition {name} had {len(own)} different sets of settings."
        for name, own in settings.items()
        if len(own) > 1
    ]


def gathered_from_table(path: Path, factors: Sequence[str]) -> Gathered | None:
    """A tidy one, with a column of participants and of each factor. None for any other file."""
    if path.suffix.lower() not in (".csv", ".tsv", ".txt") or not path.is_file():
        return None
    with path.open("rb") as file:  # a long text export of EEG need not be read as a table
        start = file.read(2000).replace(b"\x00", b"").lower()
    rows = rows_of(path, _HEADER) if any(title.encode() in start for title in _OF_PEOPLE) else []
    who = next((title for title in _OF_PEOPLE if rows and title in rows[0]), None)
    if who is None:
        return None
    others = [title for title in rows[0] if title not in (who, "trials", *factors)]
    numbers = {title: [_number(row[title]) for row in rows] for title in others}
    measures = {title: own for title, own in numbers.items() if None not in own}
    if any((value or 0) > 1 for value in measures.get("accuracy", ())):  # it is in per cent
        measures["accuracy"] = [(value or 0) / 100 for value in measures["accuracy"]]
    for title, own in numbers.items():
        if 0 < own.count(None) < len(own) / 2:
            raise FlickerlabError(
                f"In {path}, the column {title} holds {rows[own.index(None)][title]!r} among its "
                "numbers. Write a number there, or leave the cell empty."
            )
    pieces = []
    for index, row in enumerate(rows):
        values: Mapping[str, Any] = {title: own[index] for title, own in measures.items()}
        known = {title: value for title, value in values.items() if math.isfinite(value)}
        levels = {title: cell for title, cell in row.items() if title not in (who, *measures)}
        pieces.append(Piece(row[who], levels, known, 0))
    return Gathered(pieces=[piece for piece in pieces if piece.participant], table=path.name)


def _number(cell: str) -> float | None:
    """NaN for an empty cell, and None for text."""
    try:
        return float("nan" if cell.lower() in ("", UNKNOWN, "na") else cell.replace(",", "."))
    except ValueError:
        return None
