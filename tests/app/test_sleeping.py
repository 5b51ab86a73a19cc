"""Free spelling and boards with no keyboard: their length, sleep, and the text that they leave."""

from pathlib import Path

import numpy as np
import pytest

from flickerlab.app.core._model import load_model
from flickerlab.app.files._reader import read_recording
from flickerlab.app.live.processes import _link
from flickerlab.protocols._files import load_protocol
from flickerlab.protocols._spelling import ordinary
from support import virtual_lsl
from support.cli import Running, call, refusal, replays_alike, result
from support.pixels import picture
from support.virtual import (
    FIRST_FRAME,
    VirtualScreen,
    presses,
    protocol_with,
    run_virtually,
    virtual_world,
)


def times(recording, name):
    return [marker.time for marker in recording.markers(name)]


def spelt(plan, *flags, protocol="speller"):
    with virtual_world():
        return result(
            "run", protocol, "--simulate", "--yes", "--seed", 1, "--sim-plan", plan, *flags
        )


@pytest.mark.parametrize(
    ("typed", "language", "written"),
    [
        ("NÃO QUERO ÁGUA.", "pt", "Não quero água."),
        ("HI,I AM COLD . ARE YOU?", "en", "Hi, I am cold. Are you?"),
        ("SÍ.¿Y TÚ?", "es", "Sí. ¿Y tú?"),
        ("AT 3.30\nOK", "en", "At 3.30\nOk"),
        ("Own Keys", "en", "Own Keys"),
    ],
)
def test_text_leaves_with_ordinary_capitals_and_spaces(typed, language, written):
    assert ordinary(typed, language) == written


@pytest.mark.parametrize("name", ["select", "needs", "speller", "cvep-speller", "p300-speller"])
def test_it_lasts_until_stopped_unless_a_length_is_given(name):
    protocol = load_protocol(name)
    assert protocol.is_endless(None, None)
    if protocol.spells:
        assert not protocol.is_endless("HI", None) and not protocol.is_endless(None, 5)
    else:
        assert not protocol_with(name, timing__flicker=60).is_endless(None, None)


def test_the_sleep_key_stops_all_but_one_target_until_two_looks_have_passed():
    outcome = spelt("HI|<sleep>|<20 s>|HI YOU")
    recording = read_recording(Path(outcome["recording"]))
    (asleep,), (awake,) = times(recording, "sleep"), times(recording, "wake")
    assert awake - asleep > 20
    looks = [look.fields["passed"] for look in recording.markers("doze_end")]
    assert looks[-2:] == [True, True]
    for name in ("onset", "result"):
        assert not [time for time in times(recording, name) if asleep + 0.1 < time < awake]
    assert Path(outcome["typed_file"]).read_text(encoding="utf-8") == "Hi you"
    assert replays_alike(outcome["recording"])


def test_new_line_and_clear():
    outcome = spelt("HI|<new line>|HI\nNO|<clear>|HI\nOK")
    assert Path(outcome["typed_file"]).read_text(encoding="utf-8") == "Hi\nOk"


def test_an_idle_speller_falls_asleep_and_stays_so():
    recording = run_virtually(protocol_with("speller", timing__idle=10), sim_plan="A|<45 s>")
    (sleep,) = recording.markers("sleep")
    assert sleep.fields["reason"] == "idle" and not recording.markers("wake")


def test_a_speller_with_a_number_of_attempts_ends_though_nobody_selects():
    recording = run_virtually(protocol_with("speller", timing__idle=5), trials=2, sim_strength=0)
    assert recording.ended == "finished" and not recording.markers("sleep")


def test_a_board_that_nobody_looks_at_falls_asleep_and_says_nothing():
    board = protocol_with("needs", timing__idle=10)
    recording = run_virtually(board, sim_strength=0, keys=presses((40, "escape"), (41, "escape")))
    (asleep,) = times(recording, "sleep")
    assert np.all(np.array(times(recording, "result")) <= asleep + 0.1)
    assert not recording.markers("wake")


@pytest.mark.parametrize(("plan", "lost_at"), [("HI", 8), ("H|<sleep>|<10 s>|HI", 22)])
def test_a_lost_headset_is_waited_for_though_nobody_is_at_the_keyboard(monkeypatch, plan, lost_at):
    screen, push = VirtualScreen(), virtual_lsl._Cable.push_chunk

    def unless_lost(cable, *chunk):
        if not 0 <= screen.now() - FIRST_FRAME - lost_at < 130:  # other runs give up at 120 s
            push(cable, *chunk)

    monkeypatch.setattr(virtual_lsl._Cable, "push_chunk", unless_lost)
    recording = run_virtually(load_protocol("speller"), screen=screen, sim_plan=plan)
    (lost,), (back,) = times(recording, "pause"), times(recording, "resume")
    assert back - lost > 120 and recording.ended == "finished"
    assert recording.markers("result")[-1].fields["typed"] == "HI"


def test_the_warning_says_how_to_stop_the_flicker():
    with virtual_world():
        _, _, said = call("run", "speller", "--simulate", "--yes", "--sim-plan", "A")
    assert "select “…” → “Zz”" in said and "nothing for 2 min" in said


def test_a_long_run_goes_on_in_new_files_and_the_last_has_the_whole_text(monkeypatch):
    monkeypatch.setattr(_link, "FILE_SECONDS", 20.0)
    outcome = spelt("HI|<sleep>|<30 s>|HI YOU")
    recordings = [read_recording(path) for path in sorted(Path("recordings").rglob("*.xdf"))]
    reasons = [one.markers("run_end")[-1].fields["reason"] for one in recordings]
    assert len(reasons) >= 3 and reasons == ["continued"] * (len(reasons) - 1) + ["finished"]
    assert Path(outcome["typed_file"]).read_text(encoding="utf-8") == "Hi you"


@pytest.mark.slow
def test_a_day_that_ends_asleep_keeps_what_was_learned(monkeypatch):
    monkeypatch.setattr(_link, "FILE_SECONDS", 40.0)
    outcome = spelt("HELLO WORLD|<sleep>|<90 s>", "--save-model")
    assert not outcome["selections"] and outcome["model_is_default"]
    assert len(load_model(Path(outcome["model"])).recordings) > 1


@pytest.mark.slow
def test_a_p300_speller_wakes_by_counted_flashes():
    recording = read_recording(
        Path(spelt("HELLO|<sleep>|<30 s>|HELLO U", protocol="p300-speller")["recording"])
    )
    assert recording.markers("doze_flash")
    (asleep,), (awake,) = times(recording, "sleep"), times(recording, "wake")
    assert awake - asleep > 30


@pytest.mark.slow
def test_a_cvep_speller_sleeps_and_wakes():
    outcome = spelt("HI|<sleep>|<15 s>|HI U", protocol="cvep-speller")
    recording = read_recording(Path(outcome["recording"]))
    (asleep,), (awake,) = times(recording, "sleep"), times(recording, "wake")
    assert awake - asleep > 15 and outcome["typed"] == "HI U"


@pytest.mark.slow
def test_after_a_carers_start_the_next_one_has_what_was_learned():
    pytest.importorskip("PyQt6.QtCore", exc_type=ImportError)  # Wine cannot load it
    from flickerlab.app.workflows._headset import run_command

    setup = {"headset": "None: try it with the simulator", "use": "The speller", "name": "07"}
    command = run_command(setup | {"language": "English", "types": "", "out": "recordings"})
    with virtual_world():
        first = result(*command, "--yes", "--seed", 1, "--sim-plan", "THIS IS IT")
    with virtual_world():
        _, _, said = call(*command, "--yes", "--seed", 2, "--sim-plan", "A")
    assert f"Model: {first['model']}" in said


def test_a_plan_that_names_no_key_is_refused():
    with virtual_world():
        assert "no key" in refusal("run", "speller", "--simulate", "--yes", "--sim-plan", "<nap>")


def test_asleep_only_one_small_patch_changes(window):
    frames, start = [], 6

    def look(time):
        if start < time < start + 0.2:
            frames.append(picture(window))

    board = protocol_with("needs", timing__idle=2, timing__flicker=5)
    run_virtually(board, window=window, on_flip=look, sim_strength=0)
    changing = np.ptp(frames, axis=0).max(axis=-1) > 0
    assert 0.005 < changing.mean() < 0.02


@pytest.mark.slow
def test_after_a_kill_the_text_file_lacks_at_most_one_key(display):
    flags = ("--simulate", "--yes", "--windowed", "--sim-plan", "HELLO", "--seed", 1)
    with Running("run", "speller", *flags) as run:
        run.wait_for("Typed: HEL")
    (path,) = Path("recordings").rglob("*_typed.txt")
    assert path.read_text(encoding="utf-8").startswith("He")
