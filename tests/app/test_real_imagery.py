"""Mental tasks and evoked responses in real EEG."""

from pathlib import Path

import mne
import numpy as np
import pytest
from sklearn.neural_network import MLPClassifier

from flickerlab.analysis import MLP
from flickerlab.analysis.statistics._validation import CrossValidation
from flickerlab.app.files._reader import read_recording
from flickerlab.app.offline._options import Options
from flickerlab.app.offline._task import task_of
from flickerlab.app.paradigms.mental_tasks._epochs import Epochs
from support.cli import refusal, result
from support.data import recordings

pytestmark = pytest.mark.slow
HANDS, FISTS_AND_FEET = ("04", "08", "12"), ("06", "10", "14")


def runs(numbers):
    return [recordings(f"imagery/S001R{number}.edf")[0] for number in numbers]


@pytest.mark.parametrize(("numbers", "needed"), [(HANDS, 0.75), (FISTS_AND_FEET, 0.93)])
def test_riemann_by_trial(numbers, needed):
    flags = ("--classes", "T1,T2", "--no-study", "--permutations", 19)
    outcome = result("analyze", *runs(numbers), *flags)
    assert len(outcome["trials"]) == 45
    assert outcome["accuracy"] >= needed
    assert outcome["p_value"] == 0.05
    assert outcome["decoders"][0]["decoder"] == "riemann"


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("numbers", [HANDS, FISTS_AND_FEET])
def test_the_mlp_comes_within_3_points_of_scikit_learns(numbers):
    request, decoder = Options(classes=["T1", "T2"]), MLP(160, hidden=(80,))
    epochs = Epochs([task_of(read_recording(path), request) for path in runs(numbers)], request)
    features, codes, folds = epochs.features(decoder), epochs.codes, epochs.folds()
    theirs = []
    for fold in range(10):
        decoder.fit_scaling(features[folds != fold])
        windows = decoder.scaled(features).reshape(-1, features.shape[2])
        labels, tested = (np.repeat(values, features.shape[1]) for values in (codes, folds == fold))
        network = MLPClassifier((80,), random_state=0).fit(windows[~tested], labels[~tested])
        theirs += list(network.predict(windows[tested]) == labels[tested])
    ours = CrossValidation(decoder, features, codes, folds).window_hits.mean()
    assert ours >= np.mean(theirs) - 0.03


@pytest.fixture(scope="module")
def shuffles(tmp_path_factory):
    """Three copies of the fists/feet runs, each with its labels shuffled by trial."""
    generator, folder, copies = (
        np.random.default_rng(0),
        tmp_path_factory.mktemp("mixed"),
        [[], [], []],
    )
    for path in runs(FISTS_AND_FEET):
        raw = mne.io.read_raw(path, preload=True, verbose="error").pick(range(0, 21, 2))
        notes = raw.annotations[raw.annotations.description != "T0"]
        for number, paths in enumerate(copies):
            names = generator.permutation(list(notes.description))
            raw.set_annotations(
                mne.Annotations(notes.onset, notes.duration, names), verbose="error"
            )
            paths.append(folder / f"{number}{path.stem}_raw.fif")
            raw.save(paths[-1], verbose="error")
    return copies


@pytest.mark.parametrize("decoder", ["riemann", "csp", "mlp", "committee"])
def test_shuffled_labels_are_at_chance_and_the_report_says_so(shuffles, decoder):
    flags = ("--classes", "T1,T2", "--decoder", decoder, "--no-study", "--permutations", 19)
    outcomes = [result("analyze", *paths, *flags) for paths in shuffles]
    assert 0.4 <= np.mean([outcome["accuracy"] for outcome in outcomes]) <= 0.6
    pages = [Path(outcome["report"]).read_text(encoding="utf-8") for outcome in outcomes]
    assert sum("At chance" in page for page in pages) >= 2  # one shuffle in 20 passes by luck


def test_arithmetic_is_scored_across_people_and_never_within_one():
    files = recordings("arithmetic/*.edf")
    flags = ("--classes", "_1,_2", "--seconds", 60, "--no-study", "--permutations", 19)
    outcome = result("analyze", *files, *flags)
    assert len(outcome["people"]) == 6
    assert len(outcome["trials"]) == 6 * 2 * 15
    assert "leaving out each of 6 people" in Path(outcome["report"]).read_text(encoding="utf-8")
    assert "3 or more people" in refusal("analyze", *files[:2], *flags)


def test_the_p300_is_detected():
    flags = ("--event", 2, "--epoch", "0:1", "--band", "1:8", "--no-study")
    outcome = result("detect", *recordings("p300-muse/*.csv"), *flags)
    assert outcome["detected"] and outcome["p_value"] <= 0.001
    assert outcome["coherence"]["TP10"][2] == pytest.approx(0.19, abs=0.06)
