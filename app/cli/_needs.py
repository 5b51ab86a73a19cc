"""The flags that mean something only beside another."""

from argparse import Namespace
from collections.abc import Mapping

from flickerlab.app.core._idle_flags import is_given, warn_of_idle

# By handler: each flag, and those of which it needs one.
_NEEDS: Mapping[str, Mapping[str, tuple[str, ...]]] = {
    "_checks:monitor": {"board_address": ("board",)},
    "_checks:timing": {"out": ("save",)},
    "_replay:replay": {"name": ("lsl",), "start": ("lsl",)},
}


def warn_of_lone_flags(arguments: Namespace) -> None:
    flags = vars(arguments)
    reasons = {
        name: "without " + " or ".join(f"--{other}" for other in needed)
        for name, needed in _NEEDS.get(arguments.handler, {}).items()
        if not any(is_given(flags, other) for other in needed)
    }
    warn_of_idle(flags, reasons)
