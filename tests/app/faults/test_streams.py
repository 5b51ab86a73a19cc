"""Faulty amplifiers, as real LSL outlets in other processes."""

import contextlib
import os
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import pylsl
import pytest

from flickerlab.analysis import FlickerlabError
from flickerlab.app.acquisition._inlet import EegInlet
from flickerlab.app.core._channels import pick
from flickerlab.app.files._reader import read_recording
from support.cli import COMMAND, Running, amplifier, result

EMOTIV = ["Timestamp", "Counter", "Interpolate", "O1", "O2", "P7", "P8", "Markers"]
ONE_TARGET = """version = 1
name = "one"
kind = "ssvep"
targets = [{name = "A", frequency = 13}, {name = "B", frequency = 17}]
timing = {cue = 0.2, flicker = 5, feedback = 0.2}
trials = {order = "listed", stop_on_selection = false}
"""
FLAGS = ("--trials", 1, "--allow-unsynced", "--windowed", "--yes", "--json")


def test_finding_the_stream():
    with amplifier(name="Left", type="eeg", named=False), amplifier(name="Pulse", type="PPG"):
        facts, _ = EegInlet(None).probe()
        assert [channel.name for channel in facts.channels] == ["Ch1", "Ch2", "Ch3", "Ch4"]
        with (
            amplifier(name="Right"),
            pytest.raises(FlickerlabError, match=r"2 streams.*Left.*Right"),
        ):
            EegInlet(None)
        with pytest.raises(FlickerlabError, match=r"called 'Lefty'.*Seen: .*Left.*Pulse"):
            EegInlet("Lefty")


def test_a_stream_that_never_sends_is_refused():
    with amplifier(silent=True), pytest.raises(FlickerlabError, match="sends no samples"):
        EegInlet(None).probe()


@pytest.mark.parametrize("clock", [{"unix": True}, {"shift": 700_000, "burst": 0.5}])
def test_stamps_from_another_clock_are_aligned(clock):
    with amplifier(labels=["Counter", "Oz"], **clock) as running:
        last = EegInlet(None).probe()[1][-1]
    taken = running.start + last.samples[-1, 0] / 250
    assert last.stamps[-1] + last.offset == pytest.approx(taken, abs=0.05)


def test_another_headset_of_the_same_name_is_not_taken():
    muse = {"name": "Muse", "source_id": "Muse-1"}
    with amplifier(**muse):
        inlet = EegInlet(None)
        inlet.probe()
    while inlet.pull():
        pass
    with amplifier(name="Muse", source_id="Muse-2"):
        assert not any(inlet.pull() for _ in range(5))
        with amplifier(**muse):
            assert any(inlet.pull() for _ in range(100))


def run_through_outage(run, interrupt, restore):
    run.wait_for("Recording to")
    time.sleep(3)
    interrupt()
    run.wait_for("stream has stopped")
    restore()
    outcome = run.finish()
    recording = read_recording(outcome["recording"])
    events = [event.fields["event"] for event in recording.events]
    assert events[events.index("pause") :][:4] == ["pause", "resume", "cue", "onset"]
    (paused,), (resumed,) = recording.markers("pause"), recording.markers("resume")
    waiting = (recording.frame_times >= paused.time) & (recording.frame_times < resumed.time)
    assert np.isnan(recording.frame_values[waiting, 2:]).all()
    assert [marker.fields["reason"] for marker in recording.markers("abort")] == ["signal"]
    assert len(outcome["trials"]) == len(list(Path().rglob("*.xdf"))) == 1
    assert recording.times[-1] > recording.events[-1].time
    replayed = result("replay", recording.path)["selections"]
    assert [s["time"] + recording.start for s in replayed] == pytest.approx(
        [s["time"] for s in outcome["selections"]], abs=1e-5
    )
    return recording


def test_a_misdeclared_emotiv_that_stops_and_returns(display):
    Path("one.toml").write_text(ONE_TARGET, encoding="utf-8")
    settings = {"labels": EMOTIV, "rate": 125, "unix": True}
    with contextlib.ExitStack() as stack:
        first = stack.enter_context(amplifier(**settings))
        run = stack.enter_context(Running("run", "one.toml", *FLAGS))
        recording = run_through_outage(
            run, first.process.kill, lambda: stack.enter_context(amplifier(**settings))
        )
    assert "declares 250 Hz but sends 125 Hz" in run.log
    assert (recording.sfreq, recording.session.frame_locked) == (125, False)
    assert [channel.name for channel in recording.channels] == EMOTIV
    assert recording.session.decoded == pick(recording.channels, ["O1", "O2", "P7", "P8"])
    assert max(gap.seconds for gap in recording.gaps) > 1.5


def ip(*arguments):
    return subprocess.run(["ip", *arguments], capture_output=True).returncode == 0


@pytest.fixture
def two_hosts():
    """Two network namespaces joined by a cable, and to nothing else."""
    names = [f"flickerlab-{os.getpid()}-{side}" for side in "ab"]
    if not (shutil.which("ip") and ip("netns", "add", names[0])):
        pytest.skip("needs root and iproute2 to make network namespaces")
    try:
        assert ip("netns", "add", names[1])
        assert ip(
            "-n", names[0], "link", "add", "lan", "type", "veth", "peer", "lan", "netns", names[1]
        )
        for number, name in enumerate(names, start=1):
            assert ip("-n", name, "address", "add", f"192.0.2.{number}/24", "dev", "lan")
            assert ip("-n", name, "link", "set", "lo", "up")
            assert ip("-n", name, "link", "set", "lan", "up")
            assert ip("-n", name, "route", "add", "default", "dev", "lan")
        yield names
    finally:
        for name in names:
            ip("netns", "delete", name)


@pytest.mark.slow
def test_an_amplifier_on_another_host_is_found_and_survives_a_cut_cable(display, two_hosts):
    Path("one.toml").write_text(ONE_TARGET, encoding="utf-8")
    Path("normal.cfg").write_text("[log]\nlevel = -3\n", encoding="utf-8")
    normal = {**os.environ, "LSLAPICFG": str(Path("normal.cfg").resolve())}
    here, there = (["ip", "netns", "exec", name] for name in two_hosts)

    def cable(state):
        assert ip("-n", two_hosts[1], "link", "set", "lan", state)

    with (
        amplifier(there, normal, labels=["Counter", "O1", "O2"]) as running,
        Running("run", "one.toml", *FLAGS, command=[*here, *COMMAND], env=normal) as run,
    ):
        assert pylsl.resolve_byprop("name", "Amp", 1, 0.5) == []  # out of this host's reach
        recording = run_through_outage(run, lambda: cable("down"), lambda: cable("up"))
    assert recording.times == pytest.approx(
        running.start + recording.samples[:, 0].astype(float) / 250, abs=0.004
    )
