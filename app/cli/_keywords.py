"""From a function's keywords to flags, so that they are checked as on the command line."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flickerlab.analysis.decoders._table import names_a_file

_ON_BY_DEFAULT = ("console",)


def as_arguments(flags: Mapping[str, Any], folder: Path) -> list[str]:
    """A decoder's file is looked for from `folder`."""
    if names_a_file(str(flags.get("decoder"))):
        flags = {**flags, "decoder": folder / flags["decoder"]}
    arguments = [f"--no-{name}" for name in _ON_BY_DEFAULT if flags.get(name) is False]
    for name, value in flags.items():
        flag = f"--{name.replace('_', '-')}"
        if value is not False and value is not None:
            arguments.append(flag if value is True else f"{flag}={as_text(value)}")
    return arguments


def as_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(f"{name}={meant}" for name, meant in value.items())
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
