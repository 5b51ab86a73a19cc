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
