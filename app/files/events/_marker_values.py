"""The values that a script stored with a marker, in the form that a table of events can hold."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from flickerlab.app.client._values import OWN_EVENTS

# BIDS or MNE gives these names another meaning.
_TAKEN = (
    *("onset", "duration", "trial_type", "value", "sample", "stim_file", "channel", "HED"),
    *("description", "ch_names", ""),
)
OF_TRIALS = ("trial", "frequency", "flags")  # the columns that an export of a session adds


def marker_values(marker: Mapping[str, Any]) -> dict[str, Any]:
    if marker["event"] in OWN_EVENTS:
        return {}
    given = {name: value for name, value in marker.items() if name not in ("event", "trigger")}
    return as_cells(given, taken=OF_TRIALS)


def as_cells(given: Mapping[str, Any], taken: Sequence[str] = ()) -> dict[str, Any]:
    """Numbers and text. A list or a dict becomes its JSON, and a name that is taken a prefix."""
    cells: dict[str, Any] = {}
    for own_name, value in given.items():
        if value is None or value == "n/a":
            continue
        name = " ".join(own_name.split())
        while name in (*_TAKEN, *taken, *cells):
            name = f"marker_{name}"
        is_plain = isinstance(value, int | float | str) and not isinstance(value, bool)
        cells[name] = value if is_plain else json.dumps(value, ensure_ascii=False)
    return cells
