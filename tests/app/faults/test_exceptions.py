"""An error in any thread either leaves the EEG whole, or stops the run with a message."""

import json
import os
import time
from pathlib import Path

import pytest

from flickerlab.app.files._reader import read_recording
from support.cli import Running, survivors
from support.data import ROOT

THREADS = {
    "display": [
        *("MainThread", "pipe to the recorder", "pipe from the recorder"),
        *("pipe to the source", "pipe from the source", "log"),
    ],
    "recorder": [
        *("MainThread", "writer", "EEG inlet", "pipe to the parent", "pipe from the parent"),
        *("pipe to the decoder", "pipe from the decoder"),
    ],
    "decoder": ["MainThread", "pipe to the parent", "pipe from the parent"],
    "simulator": ["MainThread", "pipe to the parent", "pipe from the parent"],
}


def sabotaged(**plan):
    """The status, the JSON and the log of a short run, and its recording."""
    path = [str(ROOT / "tests/support/saboteur"), os.environ.get("PYTHONPATH", "")]
    environment = {"PYTHONPATH": os.pathsep.join(filter(None, path)), "SABOTAGE": json.dumps(plan)}
    flags = ("--simulate", "--seconds", 1, "--windowed", "--yes", "--json")
    with Running("run", "select", *flags, env=os.environ | environment) as run:
        recorded = run.wait_for("Recording to").removeprefix("Recording to ")
        time.sleep(0.5)
        family = run.family()
        Path("strike").touch()
        output, errors = run.process.communicate()
        assert survivors(family) == []
    assert "Traceback" not in errors, errors
    return run.process.returncode, json.loads(output), errors, read_recording(recorded)


def assert_whole(recording):
    assert recording.gaps == [] and recording.ended == "finished"
    assert recording.times[-1] > recording.frame_times[-1] + 0.29
    assert b"<sample_count>" in recording.path.read_bytes()[-200:]


@pytest.mark.parametrize(
    ("process", "thread"),
    [
        pytest.param(process, thread, marks=[] if thread == "writer" else pytest.mark.slow)
        for process, threads in THREADS.items()
        for thread in threads
    ],
)
def test_an_error_in_a_thread(display, process, thread):
    status, outcome, errors, recording = sabotaged(process=process, thread=thread)
    assert set(json.loads(Path(f"threads-{process}").read_text())) == set(THREADS[process])
    assert Path("struck").read_text(encoding="utf-8") == thread
    if status == 0:
        assert_whole(recording)
    else:
        assert (status, outcome["ended"], errors.count("Error: ")) == (2, "failure", 1), errors
        assert recording.seconds > 2
    if thread in ("MainThread", "writer", "EEG inlet"):
        logged = next(recording.path.parent.glob("*_log.txt")).read_text(encoding="utf-8")
        assert "Traceback" in logged and "InjectedError" in logged
    if process == "decoder":
        assert status == 0 and "Recording goes on without feedback" in errors


@pytest.mark.slow
def test_a_slow_disk_is_waited_for(display):
    status, outcome, errors, recording = sabotaged(process="recorder", fsync_seconds=6)
    assert (status, outcome["ended"]) == (0, "finished")
    assert "The disk is slow" in errors
    assert_whole(recording)
