"""`run` and `demo`."""

from argparse import Namespace
from typing import Any

from flickerlab.app._sitting import run_sitting


def run(arguments: Namespace) -> dict[str, Any]:
    return run_sitting({key: value for key, value in vars(arguments).items() if value is not None})
