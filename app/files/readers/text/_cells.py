"""A text file's lines, and the numbers, times and words in its cells."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array
from flickerlab.protocols._text import text_of

_MAX_LINE = 100_000  # characters
_CLOCK_TIME = r"(?:(\d{1,2}):)?(\d\d):(\d\d(?:[.,]\d+)?)"  # a spreadsheet leaves out the hour
_MISSING = ("", "nan", "na", "n/a", "null", "none", "-", "#n/a")
COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//)+")  # but not a spreadsheet's #N/A or #REF!


def read_lines(path: Path, warnings: list[str] | None = None) -> list[str]:
    lines = text_of(path, warnings).split("\n")
    if max(map(len, lines)) > _MAX_LINE:
        raise FlickerlabError(
            f"{path} is not text with a row per sample. Export it as CSV, EDF or XDF."
        )
    return lines


def is_comment(line: str) -> bool:
    return bool(COMMENT.match(line))


def stripped(cells: pd.Series) -> pd.Series:
    """As text, with nothing where a value is missing."""
    text = cells.astype(object).where(cells.notna(), "").astype(str).str.strip()
    return text.where(~text.str.lower().isin(_MISSING), "")


def numbers_in(text: pd.Series, decimal: str) -> Array:
    """NaN where a cell holds none."""
    thousands = "." if decimal == "," else ","
    plain = text.str.replace(
        rf"(?<=\d)[{thousands}' \u00a0\u202f](?=\d{{3}}(\D|$))", "", regex=True
    )
    plain = plain.str.replace(decimal, ".").str.replace("−", "-")
    return np.array(pd.to_numeric(plain, errors="coerce"), dtype=float)


def clock_seconds(text: pd.Series) -> Array | None:
    """Seconds from the time of day alone, so that the order of day and month cannot matter."""
    first_filled = text[text != ""].iloc[:200]
    if not len(first_filled):
        return None
    is_clock_time = first_filled.str.count(_CLOCK_TIME) > 0
    if is_clock_time.mean() <= 0.5:
        return None
    parts = text.str.extract(_CLOCK_TIME)
    parts[2] = parts[2].str.replace(",", ".")
    hours, minutes, seconds = parts.astype(float).to_numpy().T
    times = 3600 * np.nan_to_num(hours) + 60 * minutes + seconds
    known = np.isfinite(times)
    turn = 43_200 if np.isfinite(hours).any() else 3600  # midnight, and 12-hour clocks
    times[known] = np.unwrap(times[known], period=turn)
    return np.asarray(times)
