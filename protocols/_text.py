"""Text and tables as people's editors and spreadsheets save them."""

import contextlib
import csv
import functools
import re
import sys
from pathlib import Path

from flickerlab.analysis._errors import FlickerlabError

_REMEDY = 'save it as UTF-8: in Save As, choose that encoding, or in Excel "CSV UTF-8"'
_NOT_UNICODE = f"is not in a Unicode encoding, and was read as Western European. Please {_REMEDY}."


def text_of(path: Path, warnings: list[str] | None = None) -> str:
    """With plain line ends. A file that is not Unicode is noted in `warnings`, or else aloud."""
    from ftfy import guess_bytes  # it takes a tenth of a second to import

    unreadable = f"{path} is not plain text, or its encoding is not read. Check it, and {_REMEDY}."
    try:
        text, encoding = guess_bytes(path.read_bytes())
    except UnicodeDecodeError:
        raise FlickerlabError(unreadable) from None
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")  # a crash leaves zeros at the end
    if "\x00" in text:
        raise FlickerlabError(unreadable)
    if not encoding.startswith("utf"):
        if warnings is None:
            _warn_once(path.absolute())
        elif (warning := f"{path.name} {_NOT_UNICODE}") not in warnings:
            warnings.append(warning)
    return re.sub(r"\r+\n|\r", "\n", text)


@functools.cache
def _warn_once(path: Path) -> None:
    """One command may read a file many times."""
    with contextlib.suppress(OSError, ValueError):  # a closed pipe must not end a session
        print(f"Warning: {path} {_NOT_UNICODE}", file=sys.stderr, flush=True)


def separator_of(row: str, among: str = "\t;,", otherwise: str = ",") -> str:
    """The earlier of `among` is preferred, so that beside a semicolon a comma marks decimals."""
    sniffer = csv.Sniffer()
    sniffer.preferred = list(among)
    unquoted = re.sub(r'"[^"]*"|\'', "", row)  # or what stands next to a quote would be taken
    try:
        return sniffer.sniff(unquoted, among).delimiter
    except csv.Error:
        return otherwise  # there is one column


def cells_of(row: str, separator: str) -> list[str]:
    if separator == " ":
        return row.split()
    try:
        cells = next(csv.reader([row], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [row]  # which is far too long for a cell
    return [cell.strip() for cell in cells]
