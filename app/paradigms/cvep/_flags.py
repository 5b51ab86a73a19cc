"""The flags for other labs' c-VEP recordings. It imports nothing heavy."""

from collections.abc import Callable
from pathlib import Path


def add_flags(meaning: Callable[..., object], add: Callable[..., object]) -> None:
    meaning(
        "--codes", type=Path, metavar="FILE", help="c-VEP: a row of 0 and 1 for each event from 1"
    )
    add("--code-rate", type=float, metavar="HZ", help="their bits a second (default: 60)")
