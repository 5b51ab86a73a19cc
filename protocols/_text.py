"""Text as people's editors save it."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(start: bytes) -> str:
    """The encoding that a file's first bytes mark or give away; UTF-8 if they do neither."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for position, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[position:200:2].count(0) > 0.8 * len(start[position:200:2]):
            return encoding
    return "utf-8-sig"


def looks_western(text: str) -> bool:
    """Whether text read as Western European makes sense: there, accents are few and far between."""
    accented = sum(not character.isascii() for character in text)
    is_broken = re.search(r"\ufffd|[^\x00-\x7f]{3}|[ƒ†‡ˆ‰‹›]", text)
    return not is_broken and accented <= max(1, len(text) / 3)
