"""A report claims what the data support, and no more or less."""

import shutil
from pathlib import Path

import mne
import numpy as np
import pytest

from flickerlab.app.offline._scores import score
from flickerlab.app.offline._trials import NOT_DECODED, Trial
from flickerlab.app.report._selections import selection_verdict
from flickerlab.app.workflows._analyze import report_run
from support.cli import refusal, result
from support.files import SFREQ, TARGETS, flicker_file, save, task_file
from support.virtual import protocol_with, run_virtually

TASKS = ("--classes", "A,B", "--seconds", 2)
NO_VERDICT = "No verdict: the model was trained on these trials"


def analyze(*arguments):
    return result("analyze", *arguments, "--no-study")


def copies_of(path):
    """Under another name; as 16-bit EDF; and cropped, in another unit."""
    raw = mne.io.read_raw(path, preload=True, verbose="error")
    raw.export("as.edf", verbose="error")
    raw.crop(tmin=1.3).apply_function(lambda x: 1e3 * x + 2).save("cut_raw.fif", verbose="error")
    return [shutil.copy(path, "renamed_raw.fif"), "as.edf", "cut_raw.fif"]


@pytest.mark.parametrize("decoder", ["adaptive", "trca", "riemann"])
def test_a_model_gets_no_verdict_on_its_training_data(decoder):
    make, labels, flags = (
        (task_file, "AB" * 6, TASKS) if decoder == "riemann" else (flicker_file, "123" * 4, TARGETS)
    )
    trained = make("a_raw.fif", labels, 1 if decoder == "riemann" else 0)
    result("calibrate", trained, *flags, "--decoder", decoder, "--out", "m.json")
    for path in (trained, *copies_of(trained)):
        outcome = analyze(path, *flags, "--model", "m.json")
        assert (outcome["verdict"], outcome["accuracy"]) == (NO_VERDICT, None)
    Path("other").mkdir()
    namesake = make("other/a_raw.fif", labels, seed=1)
    alone, both = (
        analyze(*p, *flags, "--model", "m.json") for p in ([namesake], [trained, namesake])
    )
    assert both["confusion"] == alone["confusion"]
    assert np.sum(alone["confusion"]) == 12


def test_strong_mains_does_not_make_two_recordings_one():
    for seed in (0, 1):
        data = np.random.default_rng(seed).normal(size=(4, 70 * SFREQ))
        data += 500 * np.sin(2 * np.pi * 50 * np.arange(data.shape[1]) / SFREQ)
        save(f"{seed}_raw.fif", data, [(2 + 5 * n, "123"[n % 3]) for n in range(12)])
    result("calibrate", "0_raw.fif", *TARGETS, "--window", 1, "--out", "m.json")
    assert np.sum(analyze("1_raw.fif", *TARGETS, "--model", "m.json")["confusion"]) == 12


@pytest.mark.parametrize(
    "command",
    [
        ("analyze", *TARGETS),
        ("analyze", "--classes", "1,2"),
        ("calibrate", *TARGETS),
        ("detect", "--event", 1),
    ],
)
def test_a_copy_of_a_recording_does_not_count_twice(command):
    path = flicker_file("a_raw.fif", "123" * 3)
    assert "same samples" in refusal(*command, path, shutil.copy(path, "b_raw.fif"))


@pytest.fixture(scope="module")
def quick_run(tmp_path_factory):
    """Each trial ends as soon as `adaptive` has selected, long before a 3 s window fills."""
    targets = [{"name": str(hertz), "frequency": hertz} for hertz in (13, 17, 21)]
    protocol = protocol_with("five-letters", targets=targets, decoder={}, timing__cue=1)
    return run_virtually(protocol, trials=15, sim_strength=3, out=tmp_path_factory.mktemp("run"))


@pytest.mark.parametrize("decoder", ["mec", "cca", "fbcca"])
def test_a_slower_decoder_is_not_blamed_for_trials_that_ended_early(quick_run, decoder):
    outcome = analyze(quick_run.path, "--decoder", decoder)
    assert outcome["verdict"] == "Response detected"
    assert any("less EEG than the window" in caution for caution in outcome["cautions"])


def test_a_replay_selects_nothing_after_the_flicker_has_ended(quick_run):
    onsets, offsets = ([m.time for m in quick_run.markers(event)] for event in ("onset", "offset"))
    assert max(np.subtract(offsets, onsets)) < 2.8
    assert result("replay", quick_run.path, "--decoder", "mec")["selections"] == []


def test_trials_shorter_than_the_window_stay_in(quick_run):
    lengths = [trial["seconds"] for trial in analyze(quick_run.path)["trials"]]
    outcome = analyze(quick_run.path, "--window", round(max(lengths), 2))
    assert np.sum(outcome["confusion"]) == 15


@pytest.mark.parametrize("labels", ["01" * 8, "0" * 8 + "1" * 8])
def test_one_target_is_tested_against_rest(labels):
    path = flicker_file("a_raw.fif", labels, pause=4)
    for flags in ((), ("--self-paced",)):
        outcome = analyze(path, "--targets", "1=13", "--rest", 0, "--false-per-minute", 0.1, *flags)
        assert (outcome["accuracy"], outcome["rest_selections"]) == (1, 0)
        assert outcome["verdict"] == "Response detected"
    assert analyze(path, "--targets", "1=13")["verdict"] == "Too few trials to tell"


def test_a_short_word_typed_without_error_is_a_response():
    outcome = report_run(run_virtually(protocol_with("speller"), text="HELLO", sim_strength=4))
    assert (outcome["typed"], len(outcome["trials"])) == ("HELLO", 5)
    assert outcome["verdict"] == "Response detected"


@pytest.mark.parametrize(
    ("people", "verdict"), [(4, "Too few people to tell"), (8, "The tasks can be told apart")]
)
def test_whole_files_that_are_told_apart_without_error(people, verdict):
    files = []
    for number in range(2 * people):
        data = np.random.default_rng(number).normal(size=(4, 13 * SFREQ))
        data[number % 2] *= 3
        files.append(save(f"p{number // 2}_{'ab'[number % 2]}_raw.fif", data, []))
    outcome = analyze(*files, "--classes", "_a_raw,_b_raw")
    assert (outcome["accuracy"], outcome["verdict"]) == (1, verdict)


@pytest.mark.parametrize("labels", ["A" * 20 + "B" * 20, ("A" * 10 + "B" * 10) * 2])
def test_drift_does_not_pass_for_tasks_that_come_in_blocks(labels):
    path = task_file("a_raw.fif", labels, 1, drift=3)
    assert analyze(path, *TASKS)["verdict"] == "Too few blocks to tell"


def test_drift_does_not_pass_for_a_models_skill():
    labels = "A" * 15 + "B" * 15
    result("calibrate", task_file("a_raw.fif", "AB" * 10), *TASKS, "--out", "m.json")
    path = task_file("b_raw.fif", labels, seed=1)
    assert analyze(path, *TASKS, "--model", "m.json")["verdict"] == "Too few blocks to tell"
    assert "one block" in refusal("calibrate", path, *TASKS)


def test_enough_blocks_can_be_told_apart():
    outcome = analyze(task_file("a_raw.fif", ("A" * 4 + "B" * 4) * 9), *TASKS)
    assert outcome["verdict"] == "The tasks can be told apart"


def test_an_alpha_that_so_few_epochs_cannot_reach_is_refused():
    flags = ("--event", 1, "--epoch", "0:1", "--band", "12:14", "--no-study")
    path = flicker_file("a_raw.fif", "1" * 8)
    assert result("detect", path, *flags)["detected"]
    assert "too few" in refusal("detect", path, *flags, "--alpha", 0.001)


def test_undecoded_trials_stay_in_the_denominator():
    trials = [Trial("one", 0, label, label, 1) for label in "AB" * 4]
    trials += [Trial("one", 0, label, None, 1, flags=[NOT_DECODED]) for label in "AB"]
    assert score(trials, ["A", "B"]).accuracy == 0.8


def test_task_trials_with_broken_eeg_stay_in_the_denominator():
    raw = mne.io.read_raw(task_file("a_raw.fif", "AB" * 5), preload=True, verbose="error")
    raw[0, round(7.5 * SFREQ)] = np.nan
    raw.save("b_raw.fif", verbose="error")
    assert analyze("b_raw.fif", *TASKS, "--permutations", 19)["accuracy"] == 0.9


def test_a_dead_decoder_is_not_taken_for_a_missing_response():

    trials = [Trial("one", 0, label, label, 1) for label in "AB"]
    trials += [Trial("one", 0, label, None, 1, flags=[NOT_DECODED]) for label in "AB" * 20]
    assert selection_verdict(score(trials, ["A", "B"]), "").headline == "Too few trials to tell"


def test_seconds_limits_another_labs_trials():
    # Each response begins 2 s after its event, and so after the end of a 2 s trial.
    raw = mne.io.read_raw(
        flicker_file("a_raw.fif", "123" * 4, 2, lasts=3, pause=4), verbose="error"
    )
    events = [(note["onset"] - 2, note["description"]) for note in raw.annotations]
    path = save("b_raw.fif", 1e6 * raw.get_data(), events)
    assert analyze(path, *TARGETS, "--self-paced")["accuracy"] > 0.9
    limited = analyze(path, *TARGETS, "--self-paced", "--seconds", 2)
    assert (limited["accuracy"], limited["seconds"]) == (0, 2)
    assert "Shorten --window" in refusal("analyze", path, *TARGETS, "--seconds", 2, "--window", 4)
    assert "Shorten --window" in refusal(
        "analyze", task_file("c_raw.fif", "AB" * 5), *TASKS, "--window", 4
    )
