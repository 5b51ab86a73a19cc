"""The words that a speller is to expect: a lab's list, and each participant's own."""

import unicodedata
from collections.abc import Iterable
from pathlib import Path

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.core._naming import participant_folder, replace_file
from flickerlab.protocols._text import text_of

_MOST_BYTES, _LONGEST_LINE = 1_000_000, 100
_HEADING = "# Words that the speller has learned, one on each line. Edit or delete them freely."


def own_words_file(out: Path, participant: str, language: str) -> Path:
    folder = participant_folder(out, participant)
    return folder / f"{folder.name}_lang-{language}_words.txt"


def read_words(path: Path) -> list[str]:
    """One word or phrase on each line. # begins a remark."""
    entries = []
    for number, line in enumerate(_text_of(path).splitlines(), start=1):
        entry = _entry_in(line)
        has_control_character = any(character < " " for character in entry)
        if len(entry) > _LONGEST_LINE or has_control_character:
            raise FlickerlabError(
                f"{path}, line {number}: this is no word or phrase of up to {_LONGEST_LINE} "
                "characters. Put one on each line, and save the file as plain text."
            )
        if entry:
            entries.append(entry)
    return entries


def add_words(path: Path, words: Iterable[str]) -> list[str]:
    """Returns those that were new. What the file holds stays as it is."""
    text = _text_of(path) if path.exists() else _HEADING
    lines = text.splitlines()
    known = {_entry_in(line).upper() for line in lines}
    new = [w for w in dict.fromkeys(words) if w.upper() not in known and len(w) <= _LONGEST_LINE]
    if new:
        replace_file(path, "\n".join([*lines, *new, ""]).encode())
    return new


def _entry_in(line: str) -> str:
    """A spreadsheet adds quotes and empty cells, and a document adds bullets."""
    entry = " ".join(line.partition("#")[0].replace("\ufeff", "").split())
    return unicodedata.normalize("NFC", entry).rstrip(",; ").strip('"“”').lstrip("-*•").strip()


def _text_of(path: Path) -> str:
    try:
        if not path.is_file() or path.stat().st_size > _MOST_BYTES:
            raise FlickerlabError(
                f"The word list {path} is missing, or over 1 MB. Check its name, or shorten it."
            )
        return text_of(path)
    except OSError as error:
        raise FlickerlabError(
            f"The word list {path} cannot be read: {error.strerror}. Check its permissions."
        ) from error
