"""The signal check, the doctor, the photodiode, boards and languages."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from flickerlab.analysis.signal._quality import channel_verdicts
from flickerlab.app.files._reader import read_recording
from flickerlab.app.live import _doctor
from flickerlab.app.offline._display_lag import measure_lag, saved_lag
from flickerlab.stimuli._wording import wording
from support.cli import Running, refusal, result
from support.pixels import picture
from support.virtual import protocol_with, run_virtually


def test_each_fault_gets_its_own_verdict():
    data = np.random.default_rng(0).normal(size=(8, 512))
    data[1], data[2], data[3] = 0, -187_500, data[0]
    data[4] += 20 * np.sin(2 * np.pi * 60 * np.arange(512) / 256)
    data[5] *= 10
    expected = ["good", "flat", "railed", "duplicate", "mains", "noisy", "good", "good"]
    assert channel_verdicts(data, 256) == channel_verdicts(1e-6 * data, 256) == expected


def test_monitor_judges_a_brainflow_board(display):
    with Running("monitor", "--board", "synthetic", "--yes", "--json") as monitor:
        outcome = monitor.finish()
    assert outcome["sfreq"] == 250
    assert list(outcome["channels"])[:3] == ["Fz", "C3", "Cz"]
    assert len(outcome["channels"]) == 16
    assert not list(Path().rglob("*.xdf"))


def test_an_unknown_board_gets_the_nearest_names():
    assert "cyton" in refusal("run", "select", "--board", "citon", "--yes")


def test_doctor_fails_with_a_remedy_for_each_failure(display):
    with Running("doctor", "--windowed", "--trigger", "no-such-port", "--json") as doctor:
        checks = {check["name"]: check for check in doctor.finish(status=2)["checks"]}
    assert "Triggers. Each has its remedy" in doctor.log
    assert checks["LSL"]["ok"] and "None in reach" in checks["EEG stream"]["found"]
    assert {"Vertical sync", "Refresh rate", "Frame times", "Frequencies", "Disk"} < set(checks)
    assert all(check["ok"] != bool(check["remedy"]) for check in checks.values())


def test_doctor_passes_a_sound_machine_whose_amplifier_is_a_board(monkeypatch):
    monkeypatch.setattr(_doctor, "_display", lambda options: [])
    monkeypatch.setattr(_doctor, "_SLOWEST_SYNC", np.inf)
    assert result("doctor")["ok"]


@pytest.mark.parametrize("lag", [0.004, 0.023, 0.111])
def test_a_known_display_lag_is_recovered_to_within_a_sample(lag):
    recording = run_virtually(protocol_with("five-letters"), trials=3, photodiode=True, sim_lag=lag)
    assert result("timing", recording.path)["lag"] == pytest.approx(lag, abs=1 / 256)
    # Wired the other way round, into an amplifier with a high-pass.
    high_pass = butter(1, 1, "highpass", fs=256, output="sos")
    recording.samples[:, -1] = 500 - sosfilt(high_pass, recording.samples[:, -1])
    assert measure_lag(recording, None)["lag"] == pytest.approx(lag, abs=1 / 256)
    assert "does not follow the patch" in refusal("timing", recording.path, "--channel", "Oz")


@pytest.mark.slow
def test_later_runs_apply_the_saved_lag(display):
    options = {"photodiode": True, "sim_lag": 0.04, "out": Path("study")}
    first = run_virtually(protocol_with("five-letters"), trials=3, **options)
    lag = result("timing", first.path, "--save")["lag"]
    assert saved_lag(Path("study"), first.session.model_copy(update={"refresh_rate": 144})) == 0
    flags = ("--simulate", "--photodiode", "--sim-lag", 0.04, "--seconds", 6, "--out", "study")
    with Running("run", "select", *flags, "--windowed", "--yes", "--json") as run:
        later = read_recording(run.finish()["recording"])
    assert later.session.display_lag == lag
    # The recorded flashes now coincide with the light.
    later.session.display_lag = 0
    assert measure_lag(later, None)["lag"] == pytest.approx(0, abs=1.5 / 256)


def test_the_patch_shows_what_the_file_says(window):
    seen = []
    recording = run_virtually(
        protocol_with("select", timing__flicker=1.5),
        window=window,
        photodiode=True,
        on_flip=lambda _: seen.append(picture(window)[-10, -10, 0] / 255),
    )
    assert seen == recording.frame_values[:, -1].tolist()
    assert sum(seen) >= 12


@pytest.mark.parametrize("language", ["pt", "es"])
def test_every_text_is_translated(language):
    english, other = wording("en"), wording(language)
    assert list(other) == list(english)
    assert all(other[key] != english[key] for key in english)
    assert all(other[key].count("{}") == english[key].count("{}") for key in english)
