"""The public recordings, which are not part of the project."""

import os
import shutil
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


def project_copy(folder):
    """The project as a user gets it."""
    left_out = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__", "recordings")
    return shutil.copytree(ROOT, folder, ignore=left_out)
