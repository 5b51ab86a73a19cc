from pathlib import Path

import numpy as np
import pytest

from flickerlab.app.offline._trials import recorded_trials
from flickerlab.app.workflows._analyze import report_run
from flickerlab.stimuli import measure_refresh
from flickerlab.stimuli._clock import FrameClock
from flickerlab.stimuli._refresh import judge_refresh
from support.cli import amplifier, refusal
from support.screens import LateScreen, jittery_screen_errors
from support.virtual import VirtualScreen, presses, protocol_with, run_virtually

ASKED = [15, 12, 10, 60 / 7, 7.5]


def flicker_of(recording, trial):
    """The refreshes since onset and the levels of one trial's frames."""
    onset, offset = (recording.markers(event)[trial].time for event in ("onset", "offset"))
    during = (recording.frame_times >= onset) & (recording.frame_times < offset)
    return recording.frame_times[during] - onset, recording.frame_values[during, 2:]


@pytest.mark.parametrize("rate", [59.94, 75, 120, 144, 165, 240])
def test_any_refresh_rate_shows_the_same_frequencies(rate):
    protocol = protocol_with("five-letters", decoder={}, trials__stop_on_selection=False)
    recording = run_virtually(protocol, trials=1, screen=VirtualScreen(rate))
    times, levels = flicker_of(recording, 0)
    hertz = np.arange(5, 20, 0.001)
    waves = np.exp(-2j * np.pi * np.outer(hertz, times))
    shown = hertz[np.abs(waves @ (levels - levels.mean(axis=0))).argmax(axis=0)]
    assert recording.session.frequencies == pytest.approx(shown, abs=0.003)
    assert recording.session.frequencies == pytest.approx(ASKED, rel=0.0011)
    assert recorded_trials(recording)[0].selected == "A"


@pytest.mark.parametrize(
    ("intervals", "nominal", "problem"),
    [
        (np.full(120, 0.002), 60, "do not wait"),
        (np.full(120, 0.001), None, "do not wait"),
        (np.random.default_rng(0).uniform(0.005, 0.03, 120), None, "cannot be measured"),
        (np.full(120, 1 / 30), 60, "30 Hz on a 60 Hz screen"),
    ],
)
def test_a_screen_that_is_not_locked_is_found_out(intervals, nominal, problem):
    assert problem in judge_refresh(np.cumsum(intervals), nominal=nominal, fallback=60).problem


def test_the_rate_is_measured_through_jitter_and_drops():
    refreshes = np.delete(np.arange(123), [20, 70, 71])
    times = refreshes / 59.94 + np.random.default_rng(0).exponential(0.0003, 120)
    refresh = judge_refresh(times, nominal=60, fallback=60)
    assert refresh.locked and refresh.rate == pytest.approx(59.94, abs=0.01)


def test_two_late_flips_do_not_change_the_rate():
    for first in range(20, 138, 9):
        screen = LateScreen(60, np.zeros(1000))
        screen.late[first : first + 2] = 0.005, 0.010
        assert measure_refresh(screen.flip, screen.now).rate == pytest.approx(60, abs=0.001)


@pytest.mark.parametrize("states_its_rate", [True, False])
def test_of_1000_jittery_screens_none_gets_a_wrong_rate(states_its_rate):
    errors = jittery_screen_errors(1000, states_its_rate)
    assert np.nanmax(errors) <= 0.001
    assert np.isnan(errors).mean() <= 0.02


def test_a_rate_that_changes_during_the_run_is_flagged():
    class Changing(VirtualScreen):
        def flip(self):
            if self.time < 1008:
                return super().flip()
            self.time = 1008 + (np.floor((self.time - 1008) * 59.5 + 1e-6) + 1) / 59.5

    outcome = report_run(run_virtually(protocol_with("five-letters"), trials=6, screen=Changing()))
    flagged = ["screen off its rate" in trial["flags"] for trial in outcome["trials"]]
    assert not flagged[0] and flagged[3]
    assert any("Hz, not at 60.00 Hz" in caution for caution in outcome["cautions"])


def test_a_slightly_wrong_rate_drops_no_frame_in_ten_minutes():
    screen, late = VirtualScreen(59.94), np.random.default_rng(0).exponential(0.0008, 36_000)
    clock = FrameClock(screen.flip, 59.97, locked=True, now=screen.now, sleep=screen.sleep)
    flips = []
    for delay in np.minimum(late, 0.006):
        clock._flip = lambda delay=delay: (screen.flip(), screen.sleep(delay))
        flips.append(clock.flip())
    assert [flip.refresh for flip in flips] == list(range(36_000))


def test_a_real_run_refuses_a_screen_without_vertical_sync(display, window):
    with amplifier():
        message = refusal("run", "five-letters", "--yes", "--windowed", "--refresh-rate", 30.1)
    window._setCurrent()
    assert "not frame-locked" in message and "--allow-unsynced" in message
    assert not list(Path().rglob("*.xdf"))


def test_a_target_above_half_the_rate_is_refused_before_the_window_opens(display, monkeypatch):
    monkeypatch.setattr("flickerlab.app.workflows._run.open_window", pytest.fail)
    flags = ("--simulate", "--yes", "--frequencies", "13,31", "--refresh-rate", 60)
    assert "cannot show a 31 Hz target" in refusal("run", "select", *flags)


def test_when_the_rate_falls_the_phase_is_kept_and_the_trial_flagged():
    screen = VirtualScreen(stalls=lambda time: 0.02 if 7 < time < 8 else 0)
    recording = run_virtually(protocol_with("five-letters"), trials=3, screen=screen)
    assert [marker.fields["flagged"] for marker in recording.markers("offset")] == [
        False,
        True,
        False,
    ]
    times, levels = flicker_of(recording, 1)
    refreshes = np.round(times * 60).astype(int)
    on_time = np.diff(refreshes, prepend=-1) == 1
    assert 25 <= (~on_time).sum() <= 31
    assert np.array_equal(levels[on_time, 0], refreshes[on_time] % 4 < 2)
    outcome = report_run(recording)
    assert outcome["dropped_frames"] == refreshes[-1] + 1 - len(refreshes)
    assert "1 of 3 trials are flagged: dropped frames." in outcome["cautions"]


def test_after_escape_the_recording_is_closed_and_reported():
    recording = run_virtually(protocol_with("five-letters"), keys=presses((7, "escape")))
    outcome = report_run(recording)
    assert b"<sample_count>" in recording.path.read_bytes()[-200:]
    assert len(outcome["trials"]) == 1
    assert "The run was stopped early." in outcome["cautions"]
