"""Running a study: its order, its screens, its models, and going on after an interruption."""

import csv
import itertools
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from flickerlab.app.files._reader import read_recording
from flickerlab.app.live.conductors._rating import Scale
from flickerlab.app.workflows._ledger import next_free_code, progress_lines
from flickerlab.protocols._files import load_file
from flickerlab.protocols._study import balanced_row
from support.bids import validator_errors
from support.cli import Running, call, refusal, result
from support.desktop import wait_for
from support.pixels import picture
from support.virtual import presses, protocol_with, run_virtually, virtual_world

pytestmark = pytest.mark.usefixtures("undrawn")
TWO = """
[conditions.Full]
[conditions."low 0.3"]
stimulus.contrast = 0.3
"""
RATING = '[ratings.comfort]\nquestion = "How was it?"\npoints = 5\n'
SIMULATED = ("--simulate", "--seed", 1)


def study(text=TWO, keys=""):
    Path("lab").mkdir(exist_ok=True)
    Path("lab/quick.toml").write_text(
        'version = 1\nname = "quick"\nkind = "ssvep"\n'
        'targets = [{name = "A", frequency = 15}, {name = "B", frequency = 12}]\n'
        "timing = {cue = 0.4, flicker = 2, feedback = 0.1}\n",
        encoding="utf-8",
    )
    head = 'version = 1\nname = "my study"\nkind = "study"\nprotocol = "quick.toml"\n'
    Path("lab/study.toml").write_text(f"{head}{keys}\n{text}", encoding="utf-8")
    return "lab/study.toml"


def sitting(who, *flags, keys=None, file="lab/study.toml"):
    with virtual_world(keys=keys):
        return result("run", file, "--participant", who, *SIMULATED, "--yes", *flags)


def conditions_of(outcome):
    return [run["condition"] for run in outcome["runs"]]


def sessions_of(outcome):
    return [read_recording(run["recording"]).session for run in outcome["runs"]]


@pytest.mark.parametrize(("count", "people"), [(2, 2), (3, 6), (4, 8), (5, 10)])
def test_each_condition_comes_equally_often_in_each_place_and_after_each_other(count, people):
    rows = [balanced_row(count, turn) for turn in range(people)]
    places = Counter(pair for row in rows for pair in enumerate(row))
    follows = Counter(pair for row in rows for pair in itertools.pairwise(row))
    assert (len(places), len(set(places.values()))) == (count**2, 1)
    assert (len(follows), len(set(follows.values()))) == (count * (count - 1), 1)


@pytest.mark.slow
def test_eight_people_get_a_balanced_square_of_four_conditions():
    study("".join(f"[conditions.{name}]\n" for name in "abcd"))
    rows = [conditions_of(sitting(f"P{number}", "--trials", 1)) for number in range(8)]
    assert set(Counter(pair for row in rows for pair in enumerate(row)).values()) == {2}
    assert (
        list(Counter(pair for row in rows for pair in itertools.pairwise(row)).values()) == [2] * 12
    )


def test_a_study_is_run_compared_and_exported():
    questions = '[questions.hand]\nquestion = "Hand"\nchoices = ["left", "right"]\n'
    study(TWO + RATING + questions, keys="practice = 1\nbreaks = 1")
    first = sitting("07", "--answers", "hand=Left")
    second = sitting("P 8", "--answers", "hand=right", "--seed", 2)
    assert conditions_of(first) == conditions_of(second)[::-1] == ["Full", "low 0.3"]
    assert [session.protocol.stimulus.contrast for session in sessions_of(first)] == [1, 0.3]
    assert first["runs"][1]["recording"].endswith("sub-07_task-mystudy_acq-low0p3_run-01_eeg.xdf")
    assert "accuracy" not in first["preparations"][0]
    found = result("analyze", "recordings")
    rows = found["comparison"]["rows"]
    assert [(row["participant"], row["condition"], row["trials"]) for row in rows] == [
        (who, condition, 2) for who in ("07", "P 8") for condition in ("Full", "low 0.3")
    ]
    assert all(1 <= row["comfort"] <= 5 for row in rows)
    assert found["verdict"] == "Too few participants to tell" and "Latin square" in found["methods"]
    with Path(found["report"].replace("report.html", "trials.csv")).open(
        encoding="utf-8-sig"
    ) as file:
        last = list(csv.DictReader(file))[-1]
    assert [last[key] for key in ("participant", "run", "block", "condition")] == [
        "P 8",
        "1",
        "1",
        "low 0.3",
    ]
    assert (
        "pools the conditions"
        in result("analyze", "recordings", "--compare", "none")["cautions"][0]
    )

    result("export", "recordings", "--format", "bids", "--out", "bids")
    assert validator_errors("bids") == []
    for factors in ("condition", "condition,hand"):
        own, exported = (result("analyze", f, "--compare", factors) for f in ("recordings", "bids"))
        assert exported["comparison"]["rows"] == list(map(pytest.approx, own["comparison"]["rows"]))
    assert own["comparison"]["rows"][0]["hand"] == "left"
    (events,) = Path("bids/sub-07").rglob("*acq-Full*events.tsv")
    assert {"condition", "comfort"} <= set(events.read_text("utf-8").split("\n")[0].split("\t"))


def test_after_an_escape_it_goes_on_at_the_unfinished_run_and_counts_that_once():
    study()
    whole = sitting("01", "--out", "other")
    first_ends = read_recording(whole["runs"][1]["recording"]).markers("onset")[1].time - 1000
    stopped = sitting("01", keys=presses((first_ends + 0.2, "escape")))
    assert (stopped["ended"], len(stopped["runs"][1]["trials"])) == ("escape", 1)
    loaded = load_file("lab/study.toml")
    assert progress_lines(Path("recordings"), loaded) == ["01 (simulated): session 1 lacks low 0.3"]
    assert next_free_code(Path("recordings"), loaded) == "02"
    assert conditions_of(sitting("01")) == ["low 0.3"]
    found = result("analyze", "recordings")
    assert [row["trials"] for row in found["comparison"]["rows"]] == [2, 2]
    assert any("run-01_eeg.xdf was cut short, and is not counted" in n for n in found["cautions"])
    assert "has finished" in refusal("run", "lab/study.toml", "--participant", "01", *SIMULATED)


@pytest.mark.parametrize("cut", [0, 1], ids=["first", "last"])
def test_ratings_that_were_cut_off_are_asked_for_and_no_trial_is_done_again(cut, monkeypatch):
    monkeypatch.setattr("webbrowser.open", lambda _: None)
    study(TWO + RATING + '[ratings.effort]\nquestion = "How hard?"\n', keys='instructions = "One"')
    answers = ["2", "3", "4", "5"]
    answers.insert(2 * cut + 1, "escape")
    draw, typed = Scale.draw, {}

    def answering(scale, refresh):
        if scale not in typed:
            typed[scale] = answers.pop(0)
        draw(scale, refresh)

    def attended():
        keys = itertools.cycle([lambda: ["space"], lambda: [*typed.values()][-1:]])
        typed.clear()
        with virtual_world(keys=lambda _: next(keys)()):
            return result("run", "lab/study.toml", "--participant", "01", *SIMULATED)

    monkeypatch.setattr(Scale, "draw", answering)
    stopped, resumed = attended(), attended()
    assert stopped["ended"] == "escape" and resumed["ended"] == "finished"
    assert conditions_of(stopped) + conditions_of(resumed) == ["Full", "low 0.3"]
    # The questions show no flicker, so the next run still begins as a first one does.
    for run in resumed["runs"]:
        recording = read_recording(run["recording"])
        assert recording.markers("warning_acknowledged") and recording.session.study.instructions
    result("export", "recordings", "--format", "bids", "--out", "bids")
    assert validator_errors("bids") == []
    for found in (resumed, result("analyze", "recordings"), result("analyze", "bids")):
        rows = found["comparison"]["rows"]
        assert [(row["trials"], row["comfort"], row["effort"]) for row in rows] == [
            (2, 2, 3),
            (2, 4, 5),
        ]
        assert sum("were given late" in note for note in found["cautions"]) == 1
        assert not any("cut short" in note for note in found["cautions"])
    assert len(result("analyze", "recordings", "--compare", "none")["trials"]) == 4


def test_sessions_share_out_the_conditions_and_a_pilot_takes_no_order():
    study(keys="sessions = 2\nconditions_per_session = 1")
    sitting("pilot", "--pilot")
    done = [sitting(who) for who in ("a", "b", "a")]
    assert [(one["session"], *conditions_of(one)) for one in done] == [
        ("1", "Full"),
        ("1", "low 0.3"),
        ("2", "low 0.3"),
    ]


def test_each_condition_starts_from_the_calibration_unless_learning_is_carried_over():
    models = {}
    for who, carries in (("a", "false"), ("b", "true")):
        keys = f'calibration = "long.toml"\ncarry_over = {carries}\nsettings.trials.rounds = 4'
        study(keys=keys)
        long = (
            Path("lab/quick.toml").read_text("utf-8")
            + "trials = {rounds = 5, stop_on_selection = false}"
        )
        Path("lab/long.toml").write_text(long, "utf-8")
        outcome = sitting(who, "--sim-strength", 2)
        assert [run["role"] for run in outcome["preparations"]] == ["calibration"]
        models[who] = [session.model for session in sessions_of(outcome)]
    assert models["a"][0] == models["a"][1] and models["a"][0].is_trained
    assert models["b"][0] != models["b"][1]


def test_the_participant_reads_and_rates_by_keys(monkeypatch):
    monkeypatch.setattr("webbrowser.open", lambda _: None)
    study(TWO + RATING, keys='instructions = ["One", {pt = "Dois"}]')
    pressed = itertools.cycle(["space", "9", "2", "right"])
    with virtual_world(keys=lambda _: [next(pressed)]):
        outcome = result("run", "lab/study.toml", "--participant", "01", *SIMULATED)
    recordings = [read_recording(run["recording"]) for run in outcome["runs"]]
    assert [len(one.markers("warning_acknowledged")) for one in recordings] == [1, 0]
    assert [len(one.session.study.instructions) for one in recordings] == [2, 0]
    assert [row["comfort"] for row in outcome["comparison"]["rows"]] == [3, 3]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("stimulus.contrats = 0.3", "condition last: unknown key stimulus.contrats"),
        ('protocol = "gone.toml"', "no protocol or file"),
        ('protocol = "comfort"', "is a study"),
        ('stimulus.colour = "#ff0000"', "last: The target 'A' would flicker in saturated red"),
        ('eeg.channels = ["Xy"]', "no channel 'Xy'"),
        ('targets = [{name = "A", frequency = 15}, {name = "B", frequency = 40}]', "40 Hz"),
        ('calibration = "p300-calibration"', "other targets"),
        ("[conditions.LAST]", "file name of its own"),
        ('[ratings.accuracy]\nquestion = "?"', "cannot be called 'accuracy'"),
    ],
)
def test_every_condition_is_checked_before_the_first_screen(change, said):
    file = study(f"[conditions.first]\n[conditions.last]\n{change}", keys='order = "listed"')
    with virtual_world():
        assert said in refusal("run", file, "--participant", "01", *SIMULATED, "--yes")
    assert not Path("recordings").exists()


def test_conditions_may_be_of_different_paradigms():
    study('[conditions.steady]\n[conditions.codes]\nprotocol = "cvep-speller"\ntext = "HI"')
    rows = sitting("01")["comparison"]["rows"]
    assert [row["accuracy"] for row in rows] == [1, 1]
    assert rows[0]["characters_per_minute"] is None and rows[1]["characters_per_minute"] > 5


def test_comfort_says_what_suits_the_participant():
    outcome = sitting("01", "--trials", 3, "--sim-strength", 2, file="comfort")
    rows = {row["condition"]: row for row in outcome["comparison"]["rows"]}
    best = outcome["recommended"]["01"]
    assert {row["accuracy"] for row in rows.values()} == {1} and len(rows) == 3
    assert rows[best]["comfort"] == max(row["comfort"] for row in rows.values())
    assert outcome["verdict"] == f"Best suited to 01: {best}"
    assert "In textured: Each trial" in outcome["methods"]


@pytest.mark.parametrize(
    ("name", "changes"), [("cvep-select", {}), ("select", {"stimulus__pattern": "sinusoid"})]
)
def test_gabor_patches_flicker_at_a_steady_mean_luminance(window, name, changes):
    protocol = protocol_with(name, stimulus__texture="gabor", timing__flicker=0.5, **changes)
    x, y, width, height = np.multiply(protocol.boxes[0], 0.8).round().astype(int)
    inside = np.s_[
        320 - y - height // 2 : 320 - y + height // 2, 512 + x - width // 2 : 512 + x + width // 2
    ]
    seen = []
    recording = run_virtually(
        protocol,
        window=window,
        on_flip=lambda _: seen.append((picture(window)[inside] / 255) ** 2.2),
    )
    levels = recording.frame_values[:, 2]
    lights = np.array(seen)[np.isfinite(levels)].reshape(-1, 3 * width * height)
    levels = levels[np.isfinite(levels)]
    assert lights.mean(axis=1) == pytest.approx(0.5, abs=0.005)
    assert np.ptp(lights, axis=1) == pytest.approx(levels, abs=0.04) and np.ptp(levels) > 0.9


@pytest.mark.slow
def test_a_live_study_that_is_killed_goes_on_and_two_people_are_compared(display):
    assert call("init", ".")[0] == 0
    Path("contrast.toml").write_text(
        'version = 1\nname = "contrast"\nkind = "study"\nprotocol = "protocols/five-letters.toml"\n'
        "[conditions.full]\ntrials.count = 2\n"
        "[conditions.low]\ntrials.count = 2\nstimulus.contrast = 0.3\n",
        encoding="utf-8",
    )

    def started(who):
        flags = ("--simulate", "--sim-strength", 2, "--yes", "--windowed", "--json")
        return Running("run", "contrast.toml", "--participant", who, *flags)

    with started("07") as run:
        run.wait_for("Recording to")
        second = Path(run.wait_for("Recording to").removeprefix("Recording to "))
        wait_for(lambda: b'"result"' in second.read_bytes())
    orders = []
    for who in ("07", "08"):
        with started(who) as run:
            orders.append(conditions_of(run.finish()))
    assert orders == [["low"], ["low", "full"]] and read_recording(second).markers("result")
    compared = result("analyze", "recordings")["comparison"]
    assert [row["trials"] for row in compared["rows"]] == [2] * 4
    assert list(compared["levels"]) == ["full", "low"]
