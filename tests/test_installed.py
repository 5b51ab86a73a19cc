"""Opt-in, as each case installs PsychoPy: FLICKERLAB_PYTHONS lists the interpreters to try."""

import json
import os
import subprocess
import sys

import pytest

from support.data import ROOT

PYTHONS = [path for path in os.environ.get("FLICKERLAB_PYTHONS", "").split(os.pathsep) if path]


@pytest.mark.skipif(not PYTHONS, reason="opt-in: set FLICKERLAB_PYTHONS")
@pytest.mark.parametrize("python", PYTHONS or [None])
def test_the_demo_runs_when_installed_from_a_wheel_and_from_git(python, tmp_path):
    def run(*command):
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, cwd=study).stdout

    study = tmp_path / "study"
    (study / "stimuli").mkdir(parents=True)
    for own in ("analysis.py", "stimuli/__init__.py"):
        (study / own).write_text("raise SystemExit('the study’s own file')", encoding="utf-8")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, f"git+{ROOT.as_uri()}")
    run(python, "-m", "venv", tmp_path / "venv")
    scripts = tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin")
    for source in (next(tmp_path.glob("*.whl")), f"git+{ROOT.as_uri()}"):
        run(scripts / "pip", "uninstall", "-y", "flickerlab")
        run(scripts / "pip", "install", "-q", source)
        outcome = json.loads(run(scripts / "flickerlab", "demo", "--yes", "--json"))
        assert outcome["accuracy"] >= 0.6
        assert json.loads(run(scripts / "flickerlab", "init", "new", "--json"))["task_list"]
