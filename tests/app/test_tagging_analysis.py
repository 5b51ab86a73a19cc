"""`analyze --tags`."""

import csv
from pathlib import Path

import numpy as np
import pytest

from flickerlab.analysis import FlickerlabError
from flickerlab.analysis.signal._harmonics import harmonics_of
from flickerlab.analysis.statistics._tagging import threshold_of
from flickerlab.app import analyze
from flickerlab.app.files._reader import read_recording
from support.cases import CASES
from support.cli import refusal, result
from support.data import recordings
from support.tagging import SFREQ, raw_of, response_at_rest, sweep_responses, tagged_eeg

pytestmark = pytest.mark.usefixtures("undrawn")
MADE_UP = CASES / "tagging"


def by_cell(found):
    return {(row["condition"], row["tag"]): row for row in found["responses"]}


def test_one_frequency_is_a_tag_and_no_target():
    (row,) = result("analyze", MADE_UP / "one_frequency.edf", "--tags", 15)["responses"]
    assert (row["condition"], row["trials"], row["p_value"] < 1e-6) == ("stream", 12, True)
    as_target = result("analyze", MADE_UP / "one_frequency.edf", "--targets", "stream=15")
    assert "--tags" in Path(as_target["report"]).read_text("utf-8")


def test_a_file_without_events_is_one_trial():
    found = result("analyze", MADE_UP / "no_events_13hz.edf", "--tags", "13,17")
    rows = by_cell(found)
    assert rows["all", 13]["p_value"] < 1e-6 and rows["all", 17]["p_value"] > 0.01
    assert (rows["all", 13]["trials"], found["verdict"]) == (1, "Response detected at 13 Hz")


def test_an_oddball_has_the_harmonics_that_the_base_has_not():
    rows = result("analyze", MADE_UP / "base_and_oddball.edf", "--tags", "6,1.2")["responses"]
    responding = [
        [hertz for hertz, p in zip(r["harmonics"], r["harmonic_p_values"], strict=True) if p < 1e-3]
        for r in rows
    ]
    assert responding == [[6, 12], [1.2, 2.4, 3.6, 4.8]]
    assert [row["trials"] for row in rows] == [4, 4] and 6 not in rows[1]["harmonics"]


def test_two_conditions_have_their_amplitudes_in_the_json_and_the_csv():
    found = result("analyze", MADE_UP / "two_conditions.edf", "--tags", 12, "--channels", "O1")
    amplitudes = {row["condition"]: row["amplitude"] for row in found["responses"]}
    # The noise gives each a standard error of about 0.25 µV.
    assert amplitudes == pytest.approx({"attend": 5, "ignore": 2.5}, abs=0.5)
    with Path(found["report"].replace("report.html", "responses.csv")).open(
        encoding="utf-8-sig"
    ) as file:
        saved = {row["condition"]: float(row["amplitude"]) for row in csv.DictReader(file)}
    assert saved == pytest.approx(amplitudes, rel=1e-5)


@pytest.mark.parametrize("tags", [[6], [6, 1.2]])
@pytest.mark.parametrize("starts", [("a", "b"), ()])
def test_a_pulse_on_each_picture_makes_one_trial_of_a_sequence(starts, tags):
    eeg = tagged_eeg({}, seconds=70)
    events = [(at, 0, name) for at, name in zip((5, 35), starts, strict=False)]
    for at in (5, 35):
        eeg[:, at * SFREQ : (at + 20) * SFREQ] += 2 * np.sin(
            2 * np.pi * 6 * np.arange(5000) / SFREQ
        )
        events += [(at + n / 6, 0, "face" if n % 5 == 4 else "thing") for n in range(120)]
    found = analyze(raw_of(eeg, events), tags=tags)
    rows = {row["condition"]: row for row in found["responses"] if row["tag"] == 6}
    trials = {name: row["trials"] for name, row in rows.items()}
    assert trials == (dict.fromkeys(starts, 1) or {"thing": 2})
    assert [row["amplitude"] for row in rows.values()] == pytest.approx([2] * len(rows), rel=0.1)


@pytest.mark.parametrize(("step", "seconds"), [(2, [40] * 3), (30, [30] * 4)])
def test_trials_that_would_overlap_use_their_eeg_once(step, seconds):
    events = [(at, 0, "tick") for at in range(0, 120, step)]
    found = analyze(raw_of(tagged_eeg({}, seconds=120), events), tags=[6, 7, 8, 9], seconds=40)
    assert [trial["seconds"] for trial in found["trials"]] == pytest.approx(seconds)
    assert found["verdict"] == "No response detected"


def test_the_channels_choose_the_amplitude_and_not_the_test():
    eeg = tagged_eeg({})
    eeg[1] = tagged_eeg({9: 2})[1]
    (whole,), (o1,) = (
        analyze(raw_of(eeg), tags=[9], channels=c)["responses"] for c in (None, "O1")
    )
    assert o1["p_value"] == whole["p_value"] < 1e-6
    assert (whole["amplitude"], o1["amplitude"]) == pytest.approx((2 / 5, 0), abs=0.2)


@pytest.mark.parametrize("tag", [0.5, 7.3, 40])
def test_a_wave_comes_back_with_its_amplitude(tag):
    (row,) = analyze(raw_of(tagged_eeg({tag: 3, 2 * tag: 1})), tags=[tag])["responses"]
    assert row["amplitude"] == pytest.approx(4, rel=0.1)


def test_a_screen_that_is_slower_than_stated_loses_little_and_nothing_if_its_rate_is_given():
    raw = raw_of(tagged_eeg({15 * 59.94 / 60: 3}, seconds=240))
    assert analyze(raw, tags=[15])["responses"][0]["amplitude"] == pytest.approx(3, rel=0.1)
    (row,) = analyze(raw, tags=[15], refresh_rate=59.94)["responses"]
    assert row["amplitude"] == pytest.approx(3, rel=0.03)


def test_artefacts_and_flat_channels_do_not_move_the_amplitude():
    clean = tagged_eeg({6: 2})
    spoilt = clean.copy()
    spoilt[0] = 0
    spoilt[1, 10 * SFREQ : 11 * SFREQ + 70] += 50_000
    spoilt[:, 30 * SFREQ : 33 * SFREQ] = np.nan
    spoilt[2, 41 * SFREQ : 44 * SFREQ] = 7
    spoilt[3:] += 300 * np.sin(2 * np.pi * 50 * np.arange(clean.shape[1]) / SFREQ) + 20_000
    found = analyze(raw_of(spoilt), tags=[6])
    assert found["responses"][0]["amplitude"] == pytest.approx(2, rel=0.1)
    notes = " ".join(found["cautions"])
    assert "Channels left out: O1 (flat)" in notes and "s are left out" in notes


def test_a_person_without_eeg_is_named_and_is_not_in_the_mean():
    people = {"a": tagged_eeg({6: 2}), "b": tagged_eeg({}, seed=1) / 50}
    people["c"] = tagged_eeg({}, seed=2) * 2000
    found = analyze({name: raw_of(eeg) for name, eeg in people.items()}, tags=[6])
    assert [row["participant"] for row in found["responses"]] == ["a"]
    notes = " ".join(found["cautions"])
    assert "O1 (flat)" in notes and "O1 (noisy)" in notes and "2 of 3 trials" in notes
    assert analyze(raw_of(people["b"]), tags=[6])["verdict"] == "No usable trial"


def test_a_persons_runs_are_pooled_whatever_their_trials_lengths():
    runs = [raw_of(tagged_eeg({6: 2}, seed=s), [(1, s, "a"), (30, s, "a")]) for s in (5, 21)]
    (row,) = analyze({"07": runs}, tags=[6])["responses"]
    assert (row["participant"], row["trials"]) == ("07", 4)
    assert row["amplitude"] == pytest.approx(2, rel=0.1)


def test_meaning_groups_and_picks_the_conditions():
    events = [(10 * at, 8, name) for at, name in enumerate(("101", "150", "230", "7"))]
    found = analyze(raw_of(tagged_eeg({6: 2}), events), tags=[6], meaning="100..199=faces")
    assert [(row["condition"], row["trials"]) for row in found["responses"]] == [("faces", 2)]
    assert found["cautions"] == []


def test_trials_of_unknown_length_get_a_note():
    raw = raw_of(tagged_eeg({6: 2}), [(0, 0, "a"), (10, 0, "a"), (20, 0, "a")])
    assert "usually for 10 s" in " ".join(analyze(raw, tags=[6])["cautions"])
    assert analyze(raw, tags=[6], seconds=8)["cautions"] == []


@pytest.mark.parametrize(("tags", "needed"), [([6, 1.2], "5 s"), ([12, 12.5], "6 s")])
def test_a_trial_that_is_too_short_is_refused_with_the_length_that_it_needs(tags, needed):
    raw = raw_of(tagged_eeg({}), [(0, 4, "a"), (10, 4, "a")])
    with pytest.raises(FlickerlabError, match=f"up to 4 s, and a trial needs {needed}"):
        analyze(raw, tags=tags)


@pytest.mark.parametrize(
    ("tags", "said"), [("0.4", "0.5 Hz or more"), ("6,6", "twice"), ("200", "too slowly")]
)
def test_bad_tags_are_refused(tags, said):
    assert said in refusal("analyze", MADE_UP / "no_events_13hz.edf", "--tags", tags)


def test_a_shared_harmonic_is_the_faster_tags_and_the_mains_nobodys():
    assert harmonics_of(7.5, [7.5, 15], 250) == [7.5, 22.5]
    assert harmonics_of(15, [7.5, 15], 250) == [15, 30, 45]
    assert harmonics_of(20, [20], 250) == [20, 40]


@pytest.mark.parametrize(
    ("found", "step"), [("0011", 2), ("1011", 2), ("0001", 3), ("1110", 0), ("0100", None)]
)
def test_a_lone_step_makes_no_threshold(found, step):
    assert threshold_of([1 - int(one) for one in found]) == step


@pytest.mark.slow
def test_real_faces_respond_only_when_periodic_and_at_the_right_of_the_back():
    (path,) = recordings("tagging-faces/*.fif")
    meaning = "100..199=faces,200..299=random"
    rows = by_cell(result("analyze", path, "--tags", "6,1.2", "--meaning", meaning))
    assert rows["faces", 1.2]["p_value"] <= 0.001 and rows["random", 1.2]["p_value"] > 0.01
    assert rows["faces", 6]["p_value"] <= 0.001 and rows["random", 6]["p_value"] <= 0.001
    by_channel = rows["faces", 1.2]["by_channel"]
    assert max(by_channel, key=by_channel.get) in ("P8", "P10", "PO8")


@pytest.mark.slow
def test_a_real_sweep_fades_over_its_steps_and_is_absent_at_rest():
    by_condition = {}
    for response in sweep_responses(recordings("tagging-sweep/*.fif")):
        by_condition.setdefault(response.condition, []).append(response)
    found = {name: sum(one.is_found for one in own) for name, own in by_condition.items()}
    means = {name: np.mean([one.amplitude for one in own]) for name, own in by_condition.items()}
    rests = [f"rest{place}" for place in range(1, 8)]
    assert min(found["step1"], found["step2"]) >= 14 and sum(map(found.get, rests)) <= 4
    assert max(abs(means[name]) for name in rests) <= 0.6
    assert means["step1"] > means["step3"] > means["step5"] > means["step7"]


@pytest.mark.slow
def test_made_up_tags_in_real_rest_are_seldom_found():
    generator, found = np.random.default_rng(0), []
    for rest in map(read_recording, recordings("resting/*")):
        for tag in np.arange(6, 14, 0.4).round(1):
            found += [
                response_at_rest(rest, tag, *trials, generator) for trials in ((4, 10), (30, 1))
            ]
    assert np.mean([one.is_found for one in found if one]) <= 0.02
