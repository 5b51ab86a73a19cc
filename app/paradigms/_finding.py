"""Finding a paradigm, and importing it when it is first needed."""

from functools import cache
from importlib import import_module
from typing import Any

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.core._model import Model, misfit
from flickerlab.app.offline._options import Options
from flickerlab.app.paradigms._paradigm import Paradigm
from flickerlab.protocols._kinds import BUILT_IN, added_paradigm, kind_names


@cache
def paradigm_of(kind: str) -> Paradigm[Any]:
    if kind in BUILT_IN:
        found = import_module(f"{__package__}.{kind.replace('-', '_')}._paradigm").PARADIGM
    else:
        found = added_paradigm(kind)
    if found is None:
        raise FlickerlabError(
            f"There is no paradigm {kind!r}. Choose from {', '.join(kind_names())}."
        )
    paradigm: Paradigm[Any] = found
    return paradigm


def paradigm_claiming(options: Options) -> Paradigm[Any] | None:
    """The paradigm that the flags name, whatever a recording says of itself."""
    return next((found for found in map(paradigm_of, kind_names()) if found.claims(options)), None)


def paradigm_adopting(options: Options) -> tuple[Paradigm[Any], Options] | None:
    """For a file that does not say what it is, and that no flag claims."""
    for paradigm in map(paradigm_of, kind_names()):
        if adopted := paradigm.adopted(options):
            return paradigm, adopted
    return None


def check_model(paradigm: Paradigm[Any], model: Model | None) -> None:
    """Refuse one that another paradigm made."""
    if not (model and model.kind) or paradigm.takes_models_of(model.kind):
        return
    if paradigm_of(model.kind) is not paradigm:
        raise misfit(f"the paradigm {model.kind}", "another is decoded")
