"""`analyze` and `calibrate` in Python, on MNE's objects."""

import runpy
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

from flickerlab.analysis import FlickerlabError
from flickerlab.app import analyze, calibrate, load_raw
from support.cases import CASES
from support.cli import result
from support.data import ROOT, recordings
from support.files import HERTZ, TARGETS, flicker_file, task_file


def epochs_of(path, tmin, tmax, **options):
    raw = load_raw(path)
    events, names = mne.events_from_annotations(raw, verbose="error")
    return mne.Epochs(raw, events, names, tmin, tmax, baseline=None, verbose="error", **options)


def test_the_example_scores_epochs_of_each_paradigm():
    found = runpy.run_path(str(ROOT / "docs/examples/score_epochs.py"))
    assert min(found[name]["accuracy"] for name in ("ssvep", "cvep", "imagery")) >= 0.9
    assert found["p300"]["auc"] > 0.9


def test_a_raw_gives_what_its_file_does_and_is_left_alone():
    path = flicker_file("a_raw.fif", "123" * 2, 0.3, lasts=2)
    raw = mne.io.read_raw(path, preload=True, verbose="error")
    before = raw.get_data()
    outcome, by_command = (
        analyze(raw, targets=HERTZ, study=False),
        result("analyze", path, *TARGETS, "--no-study"),
    )
    assert outcome["confusion"] == by_command["confusion"] and outcome["itr"] == by_command["itr"]
    assert np.array_equal(raw.get_data(), before)
    assert analyze(path, targets=HERTZ, study=False)["confusion"] == by_command["confusion"]


def test_a_dicts_keys_are_participants():
    def raw(seed):
        return load_raw(flicker_file(f"{seed}_raw.fif", "123", seed=seed, lasts=2))

    data = {1: {"0train": {"0": raw(0)}}, 2: {"0train": {"0": raw(1)}}}
    assert list(analyze(data, targets=HERTZ, study=False)["participants"]) == ["1", "2"]


def test_epochs_may_begin_after_their_events_and_be_labelled_by_metadata():
    labels = list("ABBA" * 4)
    metadata = pd.DataFrame({"hand": [{"A": "left", "B": "right"}[one] for one in labels]})
    epochs = epochs_of(task_file("a_raw.fif", labels, lasts=3), 1.5, 3, metadata=metadata)
    made = calibrate(epochs, events="hand", classes=["left", "right"], out="m.json")
    assert (made["trials"], made["accuracy"]) == (16, 1)
    assert not epochs.preload


def test_a_spellers_flashes_may_be_epochs():
    table = pd.read_csv(CASES / "trials/speller_control.csv")
    raw = load_raw(CASES / "trials/speller_control.csv", events="code")
    events, names = mne.events_from_annotations(raw, verbose="error")
    metadata = table.loc[events[:, 0], ["target"]]
    epochs = mne.Epochs(raw, events, names, -0.1, 0.9, None, metadata=metadata, verbose="error")
    outcome = analyze(epochs, matrix="6x6", attended="target", meaning="5 rounds=end")
    assert (outcome["accuracy"], len(outcome["trials"])) == (1, 6)


def test_mistakes_are_named():
    epochs = epochs_of(CASES / "trials/oddball.csv", 0, 0.5)
    for data, flags, problem in (
        (epochs, {"attended": "2"}, "0.8 s or later"),
        (epochs, {}, "does not say what its events mean"),
        (epochs, {"windw": 2}, "no keyword windw"),
        (epochs, {"window": 99}, "window: give a number from 0.2 to 30"),
        (epochs, {"study": "no"}, "study: give True or False"),
        (epochs, {"matrix": "6x6", "classes": ["1", "2"]}, "not allowed with"),
        (epochs, {"codes": [[0, 2], [1, 0]]}, "a row of 0 and 1"),
        (np.zeros((3, 4, 5)), {}, "EpochsArray"),
    ):
        with pytest.raises(FlickerlabError, match=problem):
            analyze(data, **flags)


@pytest.mark.slow
def test_real_epochs_of_each_paradigm():
    led = epochs_of(recordings("ssvep-led/subject03/*_raw.fif")[0], 0, 4)
    meaning = {"2": "13 Hz", "3": "21 Hz", "4": "17 Hz"}
    assert analyze(led, meaning=meaning, offset=1, window=2, study=False)["accuracy"] > 0.8
    (path,), (codes,) = recordings("cvep/s1-epo.fif"), recordings("cvep/codes.txt")
    assert analyze(mne.read_epochs(path, verbose="error")[:20], codes=codes)["accuracy"] > 0.8
    muse = [epochs_of(path, -0.1, 0.8) for path in recordings("p300-muse/*.csv")]
    assert analyze(muse, attended="2")["verdict"] == "Response detected"
    hands = mne.read_epochs(recordings("imagery-sessions/sub-05_ses-1-epo.fif")[0], verbose="error")
    outcome = analyze(hands, classes=list(hands.event_id), study=False)
    assert outcome["verdict"].startswith("The tasks can be told apart")


def test_files_named_after_p300_are_told_apart_by_their_subjects(capsys):
    folder = Path("study")
    folder.mkdir()
    table = pd.read_csv(CASES / "trials/speller_control.csv")
    for number in (8, 10):
        table.assign(Fz=np.roll(table.Fz, number)).to_csv(
            folder / f"P300_s{number}.csv", index=False
        )
    flags = {"events": "code", "matrix": "6x6", "attended": "target", "meaning": "5 rounds=end"}
    assert sorted(analyze(folder, **flags)["participants"]) == ["s10", "s8"]
    with pytest.raises(FlickerlabError, match="are of s10 and s8"):
        calibrate(folder, **flags)
    capsys.readouterr()
    calibrate(sorted(folder.iterdir()), **flags)
    assert "these files are of s10, s8" in capsys.readouterr().err
