"""`start.py` from a Python without Flickerlab. A whole set-up is opt-in."""

import os
import subprocess
import sys
from pathlib import Path

import pylsl
import pytest

from flickerlab.app.files._reader import read_recording
from support.cli import Running, survivors
from support.data import project_copy
from support.desktop import Desktop, wait_for

OLD_PYTHON = os.environ.get("FLICKERLAB_OLD_PYTHON")
NO_STREAMS = ["sh", "-c", 'exec "$@" <&- >&- 2>&-', "-"]


@pytest.fixture
def project(tmp_path):
    return project_copy(tmp_path / "Flickerlab é")


@pytest.mark.parametrize(
    ("version", "said"), [("2025.2.4", "would remove PsychoPy's app"), (None, "has no PsychoPy")]
)
def test_it_refuses_to_install_where_pip_would_replace_psychopy(project, version, said):
    packages = project.parent / "packages"
    if version:
        (packages / "psychopy.dist-info").mkdir(parents=True)
        (packages / "psychopy.dist-info" / "METADATA").write_text(f"Version: {version}\n")
    environment = {**os.environ, "PYTHONPATH": str(packages)}
    command = [sys.executable, "-S", project / "start.py"]
    with Running("install-here", command=command, env=environment) as run:
        run.finish(status=2)
    assert said in run.log and "Nothing was changed" in run.log


@pytest.mark.skipif(not OLD_PYTHON, reason="opt-in: set FLICKERLAB_OLD_PYTHON")
def test_from_an_old_python_without_packages_or_streams(display, project, tmp_path):
    subprocess.run([OLD_PYTHON, "-m", "venv", "--without-pip", "old"], check=True)
    python, desktop = [*NO_STREAMS, str(tmp_path / "old" / "bin" / "python")], Desktop()
    before = sorted(Path("old").rglob("*"))
    with Running(project / "start.py", command=python) as run:
        window = desktop.window("Welcome to Flickerlab", seconds=500)
        study = tmp_path / "study"
        subprocess.run(["xdotool", "windowfocus", str(window.id), "sleep", "1", "type", study])
        desktop.press(window, "Return")
        wait_for((study / "flickerlab.psyrun").exists)
        desktop.press(window, "Alt_L+c")
        run.finish()
    assert sorted(Path("old").rglob("*")) == before
    script = [study / "run_five_letters.py", "--simulate", "--yes"]
    with Running(*script, "--trials", 3, command=python) as run:
        run.finish()
    assert len(list(study.rglob("*run-01_report.html"))) == 1
    with Running(*script, command=python) as run:
        (path,) = wait_for(lambda: list(study.rglob("*run-02_eeg.xdf")))
        wait_for(lambda: b'"result"' in path.read_bytes())
        family = run.family()
        run.process.kill()
        killed_at = pylsl.local_clock()
        assert survivors(family) == []
    assert killed_at - read_recording(path).times[-1] < 1
