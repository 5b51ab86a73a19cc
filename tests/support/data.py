"""The public recordings, which are not part of the project."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("FLICKERLAB_DATA", ROOT.parent / "shared" / "data"))
LED_TARGETS = {"2": 13, "3": 21, "4": 17}


def recordings(pattern):
    found = sorted(DATA.glob(pattern))
    if not found:
        pytest.skip(f"no public recordings match {pattern}; point FLICKERLAB_DATA at them")
    return found
