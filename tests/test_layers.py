import ast
import importlib
import re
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


def test_the_help_on_channels_reads_well():
    command = [sys.executable, "-m", "flickerlab.app", "analyze", "--help"]
    assert "names, numbers from 1" in subprocess.check_output(command, text=True)


def test_nothing_relies_on_posix():
    posix_only = re.compile(
        r"os\.(fork|kill|setsid|getuid|mkfifo|symlink)|multiprocessing|preexec_fn|fcntl|termios"
        r"|import (resource|pwd)|signal\.SIG(?!INT|_IGN)|[\"']/(tmp|home|usr|var)\b|shell=True"
    )
    sources = [path for folder in FORBIDDEN for path in (ROOT / folder).rglob("*.py")]
    found = [(p.name, m[0]) for p in sources for m in posix_only.finditer(p.read_text("utf-8"))]
    assert found == []


def test_the_public_api_is_the_documented_one():
    public = {
        name: module.__all__
        for name in ("analysis", "stimuli", "app", "app.cli", "app.runner")
        if (module := importlib.import_module(f"flickerlab.{name}"))
    }
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for package, names in public.items():
        for name in names:
            assert getattr(importlib.import_module(f"flickerlab.{package}"), name).__doc__
            assert f"`{name}" in page
