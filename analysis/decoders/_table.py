"""The decoders by name: the one table behind the flags, the protocol schema and the dialog.

It imports nothing heavy, so that `--help` answers at once.
"""

import difflib
import importlib.util
import sys
from dataclasses import dataclass
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

from flickerlab.analysis._errors import FlickerlabError, blaming

FLICKER, TASKS = "flicker", "mental tasks"
ENTRY_POINT_GROUP = "flickerlab.decoders"


@dataclass(frozen=True)
class _Entry:
    family: str
    module: str
    class_name: str
    needs_model: bool = False  # though others of its family do not


BUILT_IN = {
    "adaptive": _Entry(FLICKER, "adaptive._adaptive", "Adaptive"),
    "cca": _Entry(FLICKER, "_cca", "CCA"),
    "fbcca": _Entry(FLICKER, "_cca", "FBCCA"),
    "mec": _Entry(FLICKER, "_mec", "MEC"),
    "trca": _Entry(FLICKER, "_trca", "TRCA", needs_model=True),
    "riemann": _Entry(TASKS, "_covariance", "Riemann"),
    "csp": _Entry(TASKS, "_covariance", "CSP"),
    "mlp": _Entry(TASKS, "_mlp", "MLP"),
    "committee": _Entry(TASKS, "_mlp", "Committee"),
}


def decoder_names(family: str | None = None) -> list[str]:
    """The built-in decoders of a family, and all that installed packages add."""
    built_in = [name for name, entry in BUILT_IN.items() if family in (None, entry.family)]
    added = metadata.entry_points(group=ENTRY_POINT_GROUP).names - BUILT_IN.keys()
    return [*built_in, *sorted(added)]


def names_a_file(name: str) -> bool:
    """Whether it has the form `my.py:Class`."""
    return name.rpartition(":")[0].endswith(".py")


def check_name(name: str, family: str | None = None) -> None:
    built_in = name in BUILT_IN and family in (None, BUILT_IN[name].family)
    if built_in or names_a_file(name) or name in (known := decoder_names(family)):
        return
    problem = f"{name} does not decode {family}" if name in BUILT_IN else f"{name!r} is no decoder"
    nearest = difflib.get_close_matches(name, known, n=1)
    hint = f" Did you mean {nearest[0]}?" if nearest else ""
    raise FlickerlabError(
        f"{problem}.{hint} Choose one of {', '.join(known)}, or give your own as my.py:Class."
    )


def decoder_flags(typed: str) -> dict[str, Any]:
    """What a user typed, as `decoder` and `decoder_file`.

    Only `decoder` is ever stored, and code is loaded only from `decoder_file`. So no recording,
    model or protocol can make Flickerlab run a file.
    """
    check_name(typed)
    if not names_a_file(typed):
        return {"decoder": typed}
    path, _, class_name = typed.rpartition(":")
    file = Path(path).expanduser().resolve()
    if not file.is_file():
        raise FlickerlabError(f"There is no file {file}. Check the path in {typed}.")
    return {"decoder": f"{file.name}:{class_name}", "decoder_file": file}


def find_decoder(name: str, family: str, file: Path | None = None) -> Any:
    """The class, function or estimator that `name` stands for."""
    check_name(name, family)
    if entry := BUILT_IN.get(name):
        return getattr(import_module(f"{__package__}.{entry.module}"), entry.class_name)
    if not names_a_file(name):
        with blaming(name, "to load"):
            return metadata.entry_points(group=ENTRY_POINT_GROUP)[name].load()
    file_name, _, class_name = name.rpartition(":")
    if file is None or file.name != file_name:
        raise FlickerlabError(
            f"This needs the decoder {name}, and code is loaded only when you name it. "
            "Add --decoder, with the file's path and the class."
        )
    with blaming(name, "to load"):
        module = _module_in(file, file.read_bytes())
    if not hasattr(module, class_name):
        raise FlickerlabError(f"{file} defines no {class_name!r}. Check the name after the colon.")
    return getattr(module, class_name)


@cache
def _module_in(file: Path, source: bytes) -> Any:
    """Run once for each content, under a name that cannot shadow an installed module."""
    spec = importlib.util.spec_from_file_location(f"_own_decoder_{file.stem}", file)
    assert spec
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))  # for the modules beside it
    exec(compile(source, file, "exec"), vars(module))
    return module
