"""Electrode names: one site under its many spellings, and roughly where it lies."""

import re

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
# From the back of the head (-1) to the front (+1).
_ROWS = {
    **{"FP": 0.8, "AF": 0.6, "F": 0.4, "FC": 0.2, "FT": 0.2, "C": 0.0, "T": 0.0},
    **{"CP": -0.2, "TP": -0.2, "P": -0.4, "PO": -0.6, "O": -0.8, "I": -1.0},
}
_SITE = re.compile(rf"({'|'.join(_ROWS)})(Z|10|[1-9])")


def site_of(name: str) -> str | None:
    """The 10-10 site a channel name stands for (`EEG O1-Pz` is O1, `T5` is P7), if any."""
    words = re.findall(r"[A-Z0-9]+", name.upper())
    if words and words[0] in ("EEG", "RAW"):
        words = words[1:]
    match = _SITE.fullmatch(_OLD_NAMES.get(words[0], words[0])) if words else None
    return match[1].replace("FP", "Fp") + match[2].lower() if match else None


def position_of(name: str) -> tuple[float, float] | None:
    """(left to right, back to front) on a flat head of radius 1; None for an unknown site."""
    match = _SITE.fullmatch((site_of(name) or "").upper())
    if match is None:
        return None
    number = 0 if match[2] == "Z" else int(match[2])
    across = (number + 1) // 2 * 0.2 * (-1 if number % 2 else 1)
    return across, _ROWS[match[1]]
