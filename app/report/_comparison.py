"""The report that compares conditions, sessions, tasks or groups."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from importlib import metadata
from typing import Any

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis.statistics._comparison import ALPHA, Comparison, Test, Values, compare
from flickerlab.app.core._naming import natural_order
from flickerlab.app.offline._facts import Facts
from flickerlab.app.offline._trials import Trial
from flickerlab.app.report._common import p_text, report_of
from flickerlab.app.report._figures import people_picture
from flickerlab.app.report._methods import listing
from flickerlab.app.report._page import Report, Section, Table, Verdict
from flickerlab.app.report._results import Results
from flickerlab.protocols._keys import in_language
from flickerlab.protocols._study import CONDITION, StudyRun

_TITLES = {
    "accuracy": "Accuracy (%)",
    "time": "Time to a decision (s)",
    "itr": "ITR (bit/min)",
    "characters_per_minute": "Characters a minute",
    "amplitude": "Amplitude (µV)",
}
_ORDERS = {
    "balanced": "in the order of a balanced Latin square, whose rows were given out in turn",
    "random": "in a random order for each participant",
    "listed": "in that order",
}
_FEWEST_FOR_A_VERDICT = 5  # participants
_NEARLY_AS_GOOD = 0.1  # of accuracy
_MOST_NAMED = 12


@dataclass(frozen=True)
class Piece:
    """Some measures of one participant."""

    participant: str
    levels: Mapping[str, str]  # by factor
    measures: Mapping[str, float]
    trials: int  # by which it counts, where a participant has several at one level


@dataclass
class Gathered:
    pieces: list[Piece] = field(default_factory=list)
    facts: list[Facts] = field(default_factory=list)
    trials: list[Trial] = field(default_factory=list)
    responses: list[dict[str, Any]] = field(default_factory=list)
    sentences: list[tuple[str, Sequence[str]]] = field(default_factory=list)  # by condition
    notes: list[str] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)  # why some recordings have no result
    table: str = ""  # its name, where there are no recordings

    def add(self, other: "Gathered") -> None:
        for name in ("pieces", "facts", "trials", "responses", "sentences", "notes", "refusals"):
            getattr(self, name).extend(getattr(other, name))

    @property
    def study(self) -> StudyRun | None:
        sessions = (facts.session for facts in self.facts)
        return next((session.study for session in sessions if session and session.study), None)


def comparison_results(gathered: Gathered, factors: Sequence[str], measure: str | None) -> Results:
    pieces, notes = _with_levels(gathered.pieces, factors)
    study = gathered.study
    levels = {factor: _in_order(factor, pieces, gathered) for factor in factors}
    values = _values(pieces, factors)
    main = _main(
        list(values), measure or (study.measure if study else None), is_asked=bool(measure)
    )
    comparisons = {name: compare(values[name], levels) for name in dict.fromkeys([main, *values])}
    for of_factor in (
        comparisons["accuracy"].levels if "accuracy" in comparisons and gathered.facts else ()
    ):
        of_factor |= {name: level.within(0, 1) for name, level in of_factor.items()}
    sections = [
        _section(name, values[name], levels, found, is_main=name == main)
        for name, found in comparisons.items()
    ]
    rows = _rows(values, pieces, levels)
    suited = _suited(values, study.recommend) if study and study.recommend else {}
    sections[1:1] = [_suited_section(suited, study)] if suited and study else []
    shown = [[_shown(name, cell) for name, cell in row.items()] for row in rows]
    titles = [_title(name) for name in rows[0]]
    sections.append(
        Section("Each participant", tables=[Table(titles, shown, "All rows", len(rows) > 24)])
    )
    verdict = _verdict(main, comparisons[main], factors, suited)
    notes = [*gathered.notes, *notes, *_pooled(pieces, factors), *_missing(comparisons[main])]
    sentences = [*_of_conditions(gathered.sentences), *_of_study(study)]
    sentences += _of_tests(main, comparisons[main], factors)
    if gathered.facts:
        report = report_of(gathered.facts, gathered.trials, verdict, sections, sentences, notes)
    else:
        sections.append(Section("Methods", paragraph=" ".join(sentences)))
        report = Report(gathered.table, "", verdict, notes, sections)
    report.title = f"{study.name if study else report.title}, by {listing(factors)}"
    cells = [["" if cell is None else cell for cell in row.values()] for row in rows]
    report.tables["comparison"] = Table(list(rows[0]), cells)
    extra = {
        "comparison": _as_json(main, comparisons[main], factors) | {"rows": rows},
        "other_comparisons": [
            _as_json(n, one, factors) for n, one in comparisons.items() if n != main
        ],
        **({"responses": gathered.responses} if gathered.responses else {}),
        **({"recommended": suited} if suited else {}),
    }
    return Results(report, extra=extra, summaries=sections[: 2 if suited else 1])


def _with_levels(pieces: Sequence[Piece], factors: Sequence[str]) -> tuple[list[Piece], list[str]]:
    """Those that have a level of each factor, and a note on the others."""
    pieces, notes = [piece for piece in pieces if piece.measures], []
    if not pieces:
        raise FlickerlabError(
            "There is nothing to compare: no scored trial, amplitude or rating. Analyse one "
            "recording without --compare, to see why."
        )
    for factor in factors:
        kept = [piece for piece in pieces if piece.levels.get(factor)]
        if not kept:
            known = {name for piece in pieces for name, level in piece.levels.items() if level}
            raise FlickerlabError(
                f"Nothing here has a {factor}. There is: {', '.join(sorted(known)) or 'nothing'}. "
                "Names such as sub-01_ses-2_task-spell_acq-low give the session, task and "
                "condition, and participants.tsv any other."
            )
        if lacking := [piece.participant for piece in pieces if not piece.levels.get(factor)]:
            notes.append(f"Left out for want of a {factor}: data of {_some(lacking)}.")
        pieces = kept
    return pieces, notes


def _in_order(factor: str, pieces: Sequence[Piece], gathered: Gathered) -> list[str]:
    levels = list(dict.fromkeys(piece.levels[factor] for piece in pieces))
    if gathered.table:
        return levels
    listed = [*gathered.study.conditions] if gathered.study and factor == CONDITION else []
    return [one for one in listed if one in levels] + sorted(
        {*levels} - {*listed}, key=natural_order
    )


def _values(pieces: Sequence[Piece], factors: Sequence[str]) -> dict[str, Values]:
    """By measure. Several runs at one level count by their trials."""
    each: dict[str, dict[tuple[str, ...], list[tuple[float, int]]]] = {}
    for piece in pieces:
        for name, value in piece.measures.items():
            cells = each.setdefault(name, {})
            cells.setdefault(_cell_of(piece, factors), []).append((value, piece.trials or 1))
    return {
        name: {
            key: float(np.average([v for v, _ in own], weights=[w for _, w in own]))
            for key, own in cells.items()
        }
        for name, cells in each.items()
    }


def _cell_of(piece: Piece, factors: Sequence[str] | Mapping[str, Any]) -> tuple[str, ...]:
    return (piece.participant, *(piece.levels[factor] for factor in factors))


def _main(measures: list[str], named: str | None, *, is_asked: bool) -> str:
    """`amplitude` stands for the first tag's. A study's own may be missing, as ratings can be."""
    wanted = (named or "").lower()
    fitting = [name for name in measures if wanted in (name.lower(), name.lower().split()[0])]
    if is_asked and not fitting:
        raise FlickerlabError(f"There is no measure {named}. Choose from {', '.join(measures)}.")
    return (fitting or measures)[0]


def _rows(
    values: Mapping[str, Values], pieces: Sequence[Piece], levels: Mapping[str, Sequence[str]]
) -> list[dict[str, Any]]:
    counts: dict[tuple[str, ...], dict[str, int]] = {}
    for piece in pieces:
        of_cell = counts.setdefault(_cell_of(piece, levels), {})
        for name in piece.measures:
            of_cell[name] = of_cell.get(name, 0) + piece.trials

    def place(key: tuple[str, ...]) -> list[Any]:
        return [natural_order(key[0]), *map(list.index, map(list, levels.values()), key[1:])]

    return [
        dict(zip(["participant", *levels], key, strict=True))
        | {"trials": max(counts[key].values()) or None}
        | {name: own.get(key) for name, own in values.items()}
        for key in sorted(counts, key=place)
    ]


def _title(name: str) -> str:
    if name.startswith("amplitude "):
        return f"Amplitude at {name.split()[1]} Hz (µV)"
    return _TITLES.get(name, f"{name[:1].upper()}{name[1:]}")


def _scale(measure: str) -> int:
    return 100 if measure == "accuracy" else 1


def _shown(measure: str, value: object) -> str:
    if isinstance(value, float):
        return f"{_scale(measure) * value:.{1 if measure == 'accuracy' else 2}f}"
    return "–" if value is None else str(value)


def _between(measure: str, interval: tuple[float, float] | None) -> str:
    return " to ".join(_shown(measure, end) for end in interval) if interval else "–"


def _test_text(test: Test) -> str:
    df = ", ".join(f"{round(one, 1):g}" for one in test.df)
    effect = f"{test.effect_name} = {test.effect:.2f}"
    if test.effect_interval:
        effect += f" ({_between('', test.effect_interval)})"
    return (
        f"{'tF'[len(test.df) - 1]}({df}) = {test.statistic:.2f}, {p_text(test.p_value)}, {effect}"
    )


def _section(
    measure: str,
    values: Values,
    levels: Mapping[str, Sequence[str]],
    found: Comparison,
    *,
    is_main: bool,
) -> Section:
    by_level: dict[str, dict[str, float]] = {}
    for key in sorted(
        values, key=lambda key: [*map(list.index, map(list, levels.values()), key[1:])]
    ):
        if key[0] in found.people or not found.people:
            by_level.setdefault(", ".join(key[1:]), {})[key[0]] = _scale(measure) * values[key]
    title = _title(measure)
    text = " ".join(f"{test.of}: {_test_text(test)}." for test in found.tests)
    text = f"{found.tests[0].name}. {text}" if text else f"No test, as {found.why_untested}."
    means = [
        [name, _shown(measure, one.mean), _between(measure, one.interval), one.n]
        for of_factor in found.levels
        for name, one in of_factor.items()
    ]
    tables = [Table(["Level", title, "95 % interval", "Participants"], means)]
    pairs = [
        [
            " − ".join(one.levels),
            _shown(measure, one.difference),
            _between(measure, one.interval),
            _test_text(one),
        ]
        for one in found.pairs
    ]
    if pairs:
        caption = "Pairs, with Holm's correction of the p-values"
        header = ["Pair", "Difference", "95 % interval", "Test"]
        tables.append(Table(header, pairs, caption, folded=not is_main))
    role = "The main measure." if is_main else "A further measure, not corrected for their number."
    name = "".join(letter if letter.isalnum() else "-" for letter in measure)
    picture = people_picture(name, by_level, title, f"{title} by {listing(levels)}.")
    return Section(title, f"{role} {text[0].upper()}{text[1:]}", pictures=[picture], tables=tables)


def _verdict(
    measure: str, found: Comparison, factors: Sequence[str], suited: Mapping[str, str]
) -> Verdict:
    means = ", ".join(f"{k} {_shown(measure, one.mean)}" for k, one in found.levels[0].items())
    detail, count = f"{_title(measure)}: {means}.", len(found.people)
    if found.tests:
        tests = "; ".join(f"{test.of}, {_test_text(test)}" for test in found.tests)
        detail += f" Over {count} participants: {tests}."
    else:
        detail += f" There is no test, as {found.why_untested}."
    everyone = [*found.people, *found.incomplete]
    if len(everyone) == 1 and suited:
        return Verdict(f"Best suited to {everyone[0]}: {suited[everyone[0]]}", detail, "good")
    if count < _FEWEST_FOR_A_VERDICT:
        return Verdict("Too few participants to tell", detail, "unsure")
    if differing := [test.of for test in found.tests if test.p_value <= ALPHA]:
        return Verdict(f"A difference by {listing(differing)}", detail, "good")
    if not found.tests:
        return Verdict("No test", detail, "unsure")
    detail += " That does not show that there is none; see the intervals."
    return Verdict(f"No difference by {listing(factors)} was found", detail, "unsure")


def _suited(values: Mapping[str, Values], rating: str) -> dict[str, str]:
    """For each participant, the best rated of the levels that work about as well as any."""
    accuracy, itr, suited = values.get("accuracy", {}), values.get("itr", {}), {}
    rated = values.get(rating, {})
    for person in dict.fromkeys(key[0] for key in rated):
        own = [key for key in rated if key[0] == person]
        enough = max(accuracy.get(key, 0) for key in own) - _NEARLY_AS_GOOD - 1e-9
        working = [key for key in own if accuracy.get(key, 0) >= enough]
        if len(own) > 1:
            best = max(working, key=lambda key: (rated[key], itr.get(key, 0)))
            suited[person] = ", ".join(best[1:])
    return suited


def _suited_section(suited: Mapping[str, str], study: StudyRun) -> Section:
    text = (
        f"The highest rating of {study.recommend}, among the conditions within "
        f"{100 * _NEARLY_AS_GOOD:g} points of that participant's best accuracy. The ITR breaks a "
        "tie. It rests on one run of each, so it is a suggestion."
    )
    table = Table(["Participant", "Best suited"], list(suited.items()))
    return Section("What suits whom", text, tables=[table])


def _some(names: Sequence[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return listing(distinct) if len(distinct) <= _MOST_NAMED else f"{len(distinct)} of them"


def _pooled(pieces: Sequence[Piece], factors: Sequence[str]) -> list[str]:
    others = dict.fromkeys(name for piece in pieces for name in piece.levels if name not in factors)
    notes = []
    for other in others:
        seen: dict[tuple[str, ...], set[str]] = {}
        for piece in pieces:
            seen.setdefault(_cell_of(piece, factors), set()).add(piece.levels.get(other, ""))
        if max(map(len, seen.values())) > 1:
            notes.append(f"Each participant's values are averaged over {other}.")
    return notes


def _missing(found: Comparison) -> list[str]:
    if not found.incomplete:
        return []
    effect = "and are left out of the means and the test" if found.people else "so there is no test"
    return [f"These participants lack a level, {effect}: {_some(found.incomplete)}."]


def _of_conditions(each: Sequence[tuple[str, Sequence[str]]]) -> list[str]:
    """What holds for some of the conditions alone says for which."""
    conditions = list(dict.fromkeys(condition for condition, _ in each))
    where: dict[str, list[str]] = {}
    for condition, sentences in each:
        for sentence in filter(None, sentences):
            where.setdefault(sentence, []).append(condition)
    return [
        sentence if set(own) == set(conditions) else f"In {listing(own)}: {sentence}"
        for sentence, own in where.items()
    ]


def _of_study(study: StudyRun | None) -> list[str]:
    if study is None:
        return []
    named = (f"{name} ({own})" if own else name for name, own in study.conditions.items())
    sentences = [f"The conditions {listing(named)} were run {_ORDERS[study.order]}."]
    if study.calibration:
        sentences.append("Each session began with a calibration.")
    if study.carry_over:
        sentences.append("What the decoder learned in one condition was kept for the next.")
    else:
        sentences.append("Nothing that was learned in one condition was kept for the next.")
    if study.practice:
        sentences.append(f"{study.practice} trials of practice came first, and were not scored.")
    return sentences + [
        f"After each condition, participants answered “{in_language(one.question, 'en')}” from 1 "
        f"to {one.points}."
        for one in study.ratings.values()
    ]


def _of_tests(measure: str, found: Comparison, factors: Sequence[str]) -> list[str]:
    sentences = [f"The main measure was {measure}, with one value for each participant and level."]
    if not found.tests:
        return sentences
    design = [
        f"{factor} {'within' if is_within else 'between'} participants"
        for factor, is_within in zip(factors, found.within, strict=True)
    ]
    how = f"a {found.tests[0].name}"
    if len(found.tests[0].df) > 1:
        how += ", corrected after Greenhouse and Geisser," if any(found.within) else ""
        how += " and t-tests of pairs with Holm's correction"
    sentences.append(
        f"Over {len(found.people)} participants, it was compared by {listing(design)} with {how} "
        f"(two-sided, α = {ALPHA}), in pingouin {metadata.version('pingouin')} (Vallat, 2018)."
    )
    if found.incomplete:
        sentences.append(f"{len(found.incomplete)} more lacked a level, and were left out.")
    return sentences


def _as_json(measure: str, found: Comparison, factors: Sequence[str]) -> dict[str, Any]:
    first = asdict(found.tests[0]) if found.tests else dict.fromkeys(Test.__annotations__)
    return first | {
        "measure": measure,
        "factors": dict(
            zip(factors, ["within" if one else "between" for one in found.within], strict=True)
        ),
        "levels": {name: asdict(level) for name, level in found.levels[0].items()},
        "test": first["name"],
        "tests": list(map(asdict, found.tests)),
        "pairs": list(map(asdict, found.pairs)),
        "left_out": found.incomplete,
    }
