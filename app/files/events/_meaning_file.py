"""A file of meanings: lines such as `769 = left`, or a table's columns."""

import re
from collections.abc import Iterator
from pathlib import Path

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.protocols._text import cells_of, separator_of, text_of

_MEANING_TITLE = re.compile(r"(?i)mean(s|ings?)")
_EVENT_TITLE = re.compile(r"(?i)events?|markers?|triggers?")
_NO_ROW = re.compile(r'[\s,;"]*$|\s*"?#(\s|$)|sep=.$')


def rows_of_meanings(path: Path) -> list[tuple[str, str, str]]:
    """For each: where it stands, the event, and what it means."""
    if not path.is_file():
        raise FlickerlabError(
            f"There is no file {path}. Give --meaning a file, or pairs such as 769=left,770=right."
        )
    numbered = enumerate(text_of(path).split("\n"), start=1)
    lines = {number: line for number, line in numbered if not _NO_ROW.match(line)}
    rows = []
    for number, cells in _pairs_in(lines):
        where = f"{path}, line {number}"
        if len(cells) != 2 or not all(cells):
            raise FlickerlabError(f"{where}: give an event and its meaning, such as 769 = left.")
        rows.append((where, cells[0], cells[1]))
    if not rows:
        raise FlickerlabError(f"{path} names no event. Give each line an event and its meaning.")
    return rows


def _pairs_in(lines: dict[int, str]) -> Iterator[tuple[int, list[str]]]:
    """Two columns of a table whose header has `meaning` in it, or else a pair on each line."""
    for header in (number for number, line in lines.items() if _MEANING_TITLE.search(line)):
        separator = separator_of(lines[header])
        titles = cells_of(lines[header], separator)
        meanings = [i for i, title in enumerate(titles) if _MEANING_TITLE.fullmatch(title)]
        others = [i for i, title in enumerate(titles) if title and i not in meanings]
        if meanings and others:
            event = next((i for i in others if _EVENT_TITLE.fullmatch(titles[i])), others[0])
            rows = {n: cells_of(row, separator) for n, row in lines.items() if n > header}
            return (
                (number, [row[i] for i in (event, meanings[0]) if len(row) == len(titles)])
                for number, row in rows.items()
            )
    return ((number, _two_cells(line)) for number, line in lines.items())


def _two_cells(line: str) -> list[str]:
    """Two columns of a table, or one with `=` in it."""
    line = line.strip(" \t;,")  # a spreadsheet's empty cells
    cells = [cell for cell in cells_of(line, separator_of(line)) if cell]
    if len(cells) == 2 and "=" not in line:
        return cells
    whole = cells[0] if len(cells) == 1 else line  # without its quotes
    event, _, meant = whole.rpartition("=")
    return [event.strip(), meant.strip()]
