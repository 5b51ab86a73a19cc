import csv
import re
from pathlib import Path
from unittest.mock import Mock

import pytest

from flickerlab.analysis import itr
from flickerlab.app.offline import _facts
from flickerlab.app.offline._scores import score
from flickerlab.app.offline._trials import Trial, recorded_trials
from flickerlab.app.report._figures import histogram_picture
from support.cli import result
from support.menus import many_menus
from support.virtual import protocol_with, run_virtually


def test_our_recordings_need_no_flags_and_score_as_they_did_live():
    recording = run_virtually(protocol_with("ssvep-calibration"), trials=12)
    outcome = result("analyze", recording.path)
    live = [
        (t.label, t.selected, pytest.approx(t.time, abs=0.004)) for t in recorded_trials(recording)
    ]
    assert [(t["label"], t["selected"], t["time"]) for t in outcome["trials"]] == live
    assert (outcome["rest_trials"], outcome["rest_selections"]) == (2, 0)

    page = Path(outcome["report"]).read_text(encoding="utf-8")
    assert re.findall("<h2>(.*)</h2>", page) == [
        *("Response detected", "Selections", "Spectra and scalp maps", "Montage and window"),
        *("Signal quality", "Frame timing", "Methods"),
    ]
    assert "Simulated participant" in page
    assert set(re.findall(r'(?:src|href)="(\w+):', page)) == {"data"}
    (table,) = Path("reports").glob("*_trials.csv")
    rows = list(csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines()))
    assert [row["label"] for row in rows] == [label for label, _, _ in live]


@pytest.mark.slow
def test_no_response_is_said_plainly():
    protocol = protocol_with("ssvep-calibration")
    paths = [run_virtually(protocol, trials=12, sim_strength=0, seed=n).path for n in range(6)]
    verdicts = [result("analyze", path, "--window", 2, "--no-study")["verdict"] for path in paths]
    # Noise is inconclusive in one run of twenty, so in three of six less than once in 400 tries.
    assert verdicts.count("No response detected") >= 4
    assert sum(verdict.startswith("Response detected") for verdict in verdicts) <= 1


def test_itr_is_averaged_over_recordings_not_taken_from_the_mean():
    perfect = [Trial("one", 0, label, label, 2) for label in "ABAB"]
    guessing = [Trial("two", 0, label, "A", 2) for label in "ABAB"]
    scores = score(perfect + guessing, ["A", "B"])
    assert scores.accuracy == 0.75
    assert scores.itr == 15 != itr(2, 0.75, 2)


def test_always_choosing_the_frequent_class_is_not_significant():
    scores = score([Trial("one", 0, label, "A", 1) for label in "A" * 45 + "B" * 5], ["A", "B"])
    assert (scores.accuracy, scores.p_value) == (0.9, 1)
    assert scores.confidence_interval == pytest.approx((0.786, 0.957), abs=0.001)


def test_the_overall_itr_counts_flicker_that_runs_on_after_the_selection():
    trials = [Trial("one", 0, label, label, time=1, seconds=5) for label in "AB"]
    scores = score(trials, ["A", "B"], pause=1)
    assert (scores.itr, scores.itr_overall) == (60, 10)


def test_the_chance_among_forty_keys_is_not_rounded_down():
    speller = Path(__file__).parents[1] / "formats" / "v1-bd8f6e3" / "speller.xdf"
    page = Path(result("analyze", speller, "--no-study")["report"]).read_text(encoding="utf-8")
    assert "chance is 2.5\u00a0%" in page


def test_a_logarithmic_axis_counts_in_plain_numbers_from_one():
    picture = histogram_picture("frames", {"": [16.7] * 2000}, "ms", "Frames", "", log=True)
    texts = re.findall(r"<text .*>(.*)</text>", picture.svg.decode())
    assert texts[texts.index("ms") + 1 :] == ["1", "10", "100", "1,000", "10,000", "Frames"]


def test_many_menus_share_the_work_on_the_eeg_and_one_sentence(monkeypatch):
    health = Mock(wraps=_facts.channel_health)
    monkeypatch.setattr(_facts, "channel_health", health)
    outcome = result("analyze", many_menus(Path("menus.xdf"), 30, distinct=True))
    assert (len(outcome["trials"]), health.call_count) == (30, 1)
    assert "in 30 ways, with 60 frequencies from 8.01 to 14.3 Hz." in outcome["methods"]
