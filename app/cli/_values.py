"""The values that flags take, and keywords as such values, so that both are checked alike."""

import glob
import math
import os
import re
from argparse import ArgumentTypeError
from collections.abc import Callable, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis.decoders._table import names_a_file
from flickerlab.analysis.rules._stopping import STOPPING_OPTIONS
from flickerlab.analysis.signal._harmonics import LOWEST_TAG

_ON_BY_DEFAULT = ("console",)
_TIME_ROLES = ("time", "seconds", "ms", "us", "minutes", "samples", "recorded")

_MAX_TARGETS = 200  # as in a protocol, whose schema is too slow to import here


def as_arguments(flags: Mapping[str, Any], folder: Path) -> list[str]:
    """A decoder's file is looked for from `folder`."""
    if names_a_file(str(flags.get("decoder"))):
        flags = {**flags, "decoder": folder / flags["decoder"]}
    arguments = [f"--no-{name}" for name in _ON_BY_DEFAULT if flags.get(name) is False]
    for name, value in flags.items():
        flag = f"--{name.replace('_', '-')}"
        if value is not False and value is not None:
            arguments.append(flag if value is True else f"{flag}={as_text(value)}")
    return arguments


def as_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{name}={meant}" for name, meant in value.items())
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def names(text: str) -> list[str]:
    found = [part.strip() for part in text.split(",") if part.strip()]
    if not found:
        raise ArgumentTypeError("give names separated by commas")
    return found


def _ratio(text: str) -> float:
    try:
        return float(Fraction(text) if "/" in text else text)
    except (ValueError, ZeroDivisionError):
        return math.nan


def frequency(text: str) -> float:
    value = _ratio(text)
    if not 0 < value < math.inf:
        raise ArgumentTypeError(f"{text!r} is not a frequency; give Hz, such as 13, 7.5 or 60/7")
    return value


def frequencies(text: str) -> list[str]:
    """Checked, but kept as text so that 60/7 stays exact."""
    found = names(text)
    if len(found) > _MAX_TARGETS:
        raise ArgumentTypeError(f"give at most {_MAX_TARGETS} targets, not {len(found)}")
    if len(set(map(frequency, found))) < len(found):
        raise ArgumentTypeError("a frequency is there twice; give each target its own")
    return found


def tags(text: str) -> list[str]:
    found = frequencies(text)
    if min(map(frequency, found)) < LOWEST_TAG:
        raise ArgumentTypeError(f"give tags of {LOWEST_TAG} Hz or more, with a decimal point")
    return found


def number(low: float, high: float, kind: type = float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value: float = kind(text)
        except ValueError:
            value = math.nan
        if not low <= value <= high:
            what = "a whole number" if kind is int else "a number"
            raise ArgumentTypeError(f"give {what} from {low:g} to {high:g}, not {text!r}")
        return value

    return parse


def _pairs(text: str) -> list[tuple[str, str]]:
    """EVENT=VALUE, or nothing. An event may hold commas, as only one after a number ends a pair."""
    pairs = re.findall(r"(?s)(.*?)=(\s*[-+.\d][^,=]*|[^,=]*$)(?:,|$)", text.strip().rstrip(","))
    is_whole = ",".join(map("=".join, pairs)) == text.strip().rstrip(",")
    return pairs if is_whole and all(event.strip() for event, _ in pairs) else []


def targets(text: str) -> dict[str, float]:
    if not (pairs := _pairs(text)):
        raise ArgumentTypeError("give EVENT=HZ pairs separated by commas, such as 2=13,3=21")
    found = {event.strip(): frequency(hertz) for event, hertz in pairs}
    if len(found) < len(pairs):
        raise ArgumentTypeError("an event is there twice; give each once")
    return found


def event_columns(text: str) -> dict[str, str]:
    pairs = [[part.strip() for part in pair.split("=", 1)] for pair in names(text)]
    roles = [pair[0] for pair in pairs if len(pair) == 2]
    times = [role for role in roles if role in _TIME_ROLES]
    if len(times) > 1 or len(times) + len({"name", "duration"} & {*roles}) < len(pairs):
        raise ArgumentTypeError(
            "give time=COLUMN, name=COLUMN or duration=COLUMN, each by its title or number. In "
            "place of time, say seconds, ms or samples to give its unit"
        )
    return dict(pairs)


def answers(text: str) -> dict[str, str]:
    """An answer may hold commas, as only one before a name and `=` ends it."""
    pairs = [pair.split("=", 1) for pair in re.split(r",(?=\s*\w+\s*=)", text)]
    if any(len(pair) != 2 for pair in pairs):
        raise ArgumentTypeError("give QUESTION=ANSWER pairs separated by commas, such as age=25")
    return {name.strip(): answer.strip() for name, answer in pairs}


def factors(text: str) -> list[str]:
    found = list(dict.fromkeys(names(text.lower())))
    if len(found) > 2:
        raise ArgumentTypeError("give one or two, such as condition or condition,session")
    return found


def interval(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        low = high = math.nan
    if not -600 <= low < high <= 600:
        raise ArgumentTypeError(f"give a rising pair such as 0.1:1, not {text!r}")
    return low, high


def band(text: str) -> tuple[float, float]:
    low, high = interval(text)
    if low < 0:
        raise ArgumentTypeError(f"a band cannot start below 0 Hz, as {text!r} does")
    return max(low, 1e-6), high


def layers(text: str) -> list[int]:
    return [int(number(1, 1000, int)(units)) for units in names(text)]


def phases(text: str) -> dict[str, float]:
    pairs = _pairs(text)
    found = {event.strip(): _ratio(cycles) for event, cycles in pairs}
    if not (found and all(abs(cycles) <= 1 for cycles in found.values())):
        raise ArgumentTypeError(
            "give EVENT=CYCLES pairs from -1 to 1, such as 1=0,2=0.25; a quarter cycle is π/2"
        )
    if len(found) < len(pairs):
        raise ArgumentTypeError("an event is there twice; give each once")
    return found


def matching(typed: Path) -> list[Path]:
    """Windows' shells pass `*` and `?` on. A bracket is taken as it is, as file names hold them."""
    if not {"*", "?"} & set(str(typed)) or os.path.lexists(typed):
        return [typed]
    pattern = str(typed).replace("[", "[[]")
    found = sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207  (it may be absolute)
    if not found:
        raise FlickerlabError(f"No file matches {typed}. Check the folder and the ending.")
    return list(map(Path, found))


# How the value of each option of an analysis is read and checked, as a flag or as a keyword.
READERS: Mapping[str, Callable[[str], Any]] = {
    **dict.fromkeys(("channels", "axes", "classes", "rest"), names),
    **dict.fromkeys(("out", "model", "codes"), Path),
    "sfreq": number(1, 1e5),
    "onset": number(0, 600),
    "event_columns": event_columns,
    "targets": targets,
    "phases": phases,
    "frequencies": frequencies,
    "tags": tags,
    "answers": answers,
    "compare": factors,
    "refresh_rate": number(24, 2000),
    "code_rate": float,
    "seconds": number(0.1, 3600),
    "offset": number(-10, 600),
    "window": number(0.2, 30),
    "hidden": layers,
    "permutations": number(19, 100_000, int),
    **{name: number(option.low, option.high) for name, option in STOPPING_OPTIONS.items()},
}
