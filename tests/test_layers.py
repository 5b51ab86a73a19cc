import ast
import subprocess
import sys

import pytest

from support.data import ROOT

FORBIDDEN = {
    "analysis": (
        *("flickerlab.app", "flickerlab.stimuli", "flickerlab.protocols"),
        *("psychopy", "pyglet", "pylsl"),
    ),
    "protocols": ("flickerlab.app", "flickerlab.stimuli", "psychopy", "pyglet", "pylsl"),
    "stimuli": ("flickerlab.app", "flickerlab.protocols", "pylsl", "mne"),
    "app": ("wx", "psychopy_app"),
}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_imports_point_one_way(folder):
    sources = list((ROOT / folder).rglob("*.py"))
    assert sources
    banned = tuple(f"{name}." for name in FORBIDDEN[folder])
    found = [
        (p.name, name) for p in sources for name in imports_of(p) if f"{name}.".startswith(banned)
    ]
    assert found == []


def test_help_imports_nothing_heavy():
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "flickerlab.app", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.split("|")[-1].strip().split(".")[0] for line in ran.stderr.splitlines()}
    assert "replay" in ran.stdout
    assert "argparse" in imported
    assert not imported & {"psychopy", "mne", "sklearn", "numpy", "pylsl"}
