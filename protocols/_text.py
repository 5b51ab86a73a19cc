"""Text as people's editors save it."""

import codecs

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
