"""What a script gives, as plain values that any Python can take and a file can hold."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from flickerlab.analysis._errors import FlickerlabError

OWN_EVENTS = (
    *("run_start", "run_end", "warning_acknowledged", "cue", "ready", "onset", "flash", "offset"),
    *("result", "stale", "rest", "block_end", "break", "abort", "pause", "resume", "note"),
    "trigger_lost",
)


def plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if type(value) in (bool, int, float, type(None)) else str(value)


def texts(numbers: Any) -> list[str] | None:
    """As text, a fraction stays exact. One number stands for a list of one."""
    given = plain(numbers)
    if given is None or given == "":
        return None
    return [str(one) for one in (given if isinstance(given, list) else [given])]


def own_marker(event: object, fields: Mapping[str, Any]) -> dict[str, Any]:
    name = str(event).strip()
    if not name or name in OWN_EVENTS:
        raise FlickerlabError(
            f"A marker cannot be called {name!r}. Choose a name that is not one of Flickerlab's "
            f"own: {', '.join(OWN_EVENTS)}."
        )
    marker = {**plain(fields), "event": name}
    code = marker.pop("trigger", None)
    if code in (None, ""):
        return marker
    if code not in range(1, 256):
        raise FlickerlabError(f"A trigger must be a whole number from 1 to 255, not {code!r}.")
    return {**marker, "trigger": int(code)}
