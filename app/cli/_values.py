"""The values that flags take."""

import math
from argparse import ArgumentTypeError
from collections.abc import Callable
from fractions import Fraction


def names(text: str) -> list[str]:
    found = [part.strip() for part in text.split(",") if part.strip()]
    if not found:
        raise ArgumentTypeError("give names separated by commas")
    return found


def frequency(text: str) -> float:
    try:
        value = float(Fraction(text) if "/" in text else text)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not 0 < value < math.inf:
        raise ArgumentTypeError(f"{text!r} is not a frequency; give Hz, such as 13, 7.5 or 60/7")
    return value


def frequencies(text: str) -> list[str]:
    """Checked, but kept as text so that 60/7 stays exact."""
    found = names(text)
    if len(set(map(frequency, found))) < len(found):
        raise ArgumentTypeError("a frequency is there twice; give each target its own")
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


def targets(text: str) -> dict[str, float]:
    pairs = [part.rpartition("=") for part in names(text)]
    if not all(event for event, _, _ in pairs):
        raise ArgumentTypeError("give EVENT=HZ pairs separated by commas, such as 2=13,3=21")
    found = {event.strip(): frequency(hertz) for event, _, hertz in pairs}
    if len(set(found.values())) < len(pairs):
        raise ArgumentTypeError("an event or a frequency is there twice; give each once")
    return found
