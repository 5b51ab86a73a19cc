"""P300 on real EEG, beside pyRiemann's xDAWN and plain UMM: `p300.py [PART]`."""

import contextlib
import io
from collections.abc import Callable
from pathlib import Path

import numpy as np
from _common import SCRATCH, recordings, run_parts, table
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.covariance import ledoit_wolf
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline

from flickerlab.analysis import P300
from flickerlab.app import analyze, load_raw
from flickerlab.protocols._files import load_protocol
from flickerlab.protocols._p300 import matrix_lines
from support.public_spellers import epochs_of, flashes_of, rows_of, second_run
from support.self_taught import RUNS, Letter, letters_of, runs_apart, typed_at_rest, without_model

PEOPLE = sorted(recordings("p300-speller/*.mat"), key=lambda path: int(path.stem[1:]))
NAMES = [path.stem for path in PEOPLE]
BAND = signal.butter(4, (1, 16), "bandpass", fs=256, output="sos")
DEFAULT_RULE = ("--confidence", load_protocol("p300-speller").decoder.confidence)


def area(path: Path, xdawn_filters: int | None) -> float:
    """Without `xdawn_filters`, of ours. The peer's EEG is filtered as a whole, both ways."""
    runs = []
    for eeg, starts, is_target in (flashes_of(path, run) for run in ("train", "test")):
        if xdawn_filters:
            runs.append((epochs_of(signal.sosfiltfilt(BAND, eeg), starts)[..., ::4], is_target))
        else:
            runs.append((epochs_of(eeg, starts), is_target))
    estimator = P300(256)
    if xdawn_filters:
        covariances = XdawnCovariances(xdawn_filters, estimator="oas")
        estimator = make_pipeline(covariances, TangentSpace(), LogisticRegression(max_iter=500))
    return float(roc_auc_score(runs[1][1], estimator.fit(*runs[0]).decision_function(runs[1][0])))


def with_model() -> None:
    """Each first run trains, and each second tests."""
    rows = []
    for count in (None, 2, 4):
        areas = [area(path, count) for path in PEOPLE]
        name = f"xDAWN, {count} filters a class" if count else "P300"
        rows.append([name, *(f"{one:.3f}" for one in (*areas, np.mean(areas)))])
    table("Area under the curve", ["", *NAMES, "Mean"], rows)
    rows = []
    for name, rule in (("All flashes", ()), ("At 0.95", ("--confidence", 0.95))):
        found = [second_run(path, SCRATCH, *rule) for path in PEOPLE]
        cells = [f"{5 * one['accuracy']:.0f} in {one['flashes_needed']:.0f}" for one in found]
        rows.append([name, *cells])
    table("Letters right of five, and the flashes needed for each", ["", *NAMES], rows)


def block_toeplitz(epochs: np.ndarray) -> np.ndarray:
    """The shrunk covariance of (flashes, channels, samples), made stationary and tapered."""
    _, size, length = epochs.shape
    covariance = ledoit_wolf(epochs.reshape(len(epochs), -1))[0]
    blocks = covariance.reshape(size, length, size, length).transpose(1, 3, 0, 2)
    by_lag = np.array([np.trace(blocks, lag) / length for lag in range(1 - length, length)])
    lags = np.arange(length) - np.arange(length)[:, None]
    return by_lag[lags + length - 1].transpose(2, 0, 3, 1).reshape(covariance.shape)


def umm(path: Path, runs: tuple[str, ...], n_flashes: int) -> int:
    """The letters right by unsupervised mean-difference maximisation, with the mean carried on.

    Its EEG is filtered as a whole, both ways.
    """
    lit = np.array([np.isin(range(36), keys) for keys in matrix_lines(36, 6)])
    seen, learned, right = [], 0.0, 0
    for run in runs:
        eeg, starts, is_target = flashes_of(path, run)
        epochs = epochs_of(signal.sosfiltfilt(BAND, eeg), starts)[..., 12::8]
        lines = rows_of(path, run)[9, starts].astype(int) - 1
        for own in np.arange(len(starts)).reshape(5, -1)[:, :n_flashes]:
            seen.append(epochs[own])
            held, features = lit[lines[own]], epochs[own].reshape(len(own), -1)
            differences = (held / held.sum(axis=0) - ~held / (~held).sum(axis=0)).T @ features
            sums = learned + differences  # (keys, features)
            whitened = np.linalg.solve(block_toeplitz(np.concatenate(seen)), sums.T).T
            key = (sums * whitened).sum(axis=1).argmax()
            learned = sums[key]
            right += np.array_equal(held[:, key], is_target[own] == 1)
    return right


def outcomes(decoder: str, people: list[list[Letter]]) -> list[list[object]]:
    """Rows that count each person's letters, and then everyone's."""
    kinds: dict[str, Callable[[Letter], bool]] = {
        "right": lambda letter: letter.right,
        "wrong": lambda letter: letter.typed and not letter.right,
        "no key": lambda letter: not letter.typed,
        "typed early": lambda letter: letter.early,
        "early and right": lambda letter: letter.early and letter.right,
    }
    counts = {kind: [sum(map(is_so, own)) for own in people] for kind, is_so in kinds.items()}
    return [[f"{decoder}: {kind}", *own, sum(own)] for kind, own in counts.items()]


def flashes_needed(people: list[list[Letter]]) -> list[list[object]]:
    rows = []
    for name, part in (("first five", slice(5)), ("last five", slice(5, None)), ("all", slice(10))):
        means = [np.mean([letter.flashes for letter in own[part]]) for own in people]
        rows.append([f"Default: flashes a letter, {name}", *means, np.mean(means)])
    return rows


def no_model() -> None:
    """Both runs of each person, without labels, in the order recorded and in the other.

    The first rows have the speller's default rule. `analyze` alone would use all flashes.
    """
    for runs in (RUNS, RUNS[::-1]):
        files = [runs_apart(path, SCRATCH, runs) for path in PEOPLE]
        default = [letters_of(without_model(own, SCRATCH, *DEFAULT_RULE)) for own in files]
        whole = [letters_of(without_model(own, SCRATCH)) for own in files]
        rows = outcomes("Default", default) + flashes_needed(default)
        for count in (180, 90):
            right = [umm(path, runs, count) for path in PEOPLE]
            rows.append([f"UMM, {count} flashes: right; the others are wrong", *right, sum(right)])
        rows += outcomes("All flashes", whole)[:3]
        table(f"Ten letters with no model: {', then '.join(runs)}", ["", *NAMES, "All"], rows)


def at_rest() -> None:
    """With no model, on resting EEG with made-up flashes."""
    attempts = typed_at_rest(recordings("resting/*.edf"), SCRATCH, *DEFAULT_RULE)
    print(f"\nAt rest, a key was typed in {sum(attempts)} of {len(attempts)} attempts")


def oddball() -> None:
    """`p300-muse`, in the same four folds. The peer's EEG is filtered as a whole, both ways."""
    paths, epochs, labels = recordings("p300-muse/*.csv"), [], []
    with contextlib.redirect_stdout(io.StringIO()):
        found = analyze(paths, attended="2", out=SCRATCH)
    for path in paths:
        raw = load_raw(path).pick("eeg")
        eeg = signal.sosfiltfilt(BAND, raw.get_data())
        starts = raw.time_as_index(raw.annotations.onset, use_rounding=True)
        is_whole = starts + 205 <= eeg.shape[1]
        epochs += list(1e6 * epochs_of(eeg, starts[is_whole])[..., ::4])
        labels += list(raw.annotations.description[is_whole] == "2")
    rows = [["`analyze --attended 2`", len(found["trials"]), f"{found['auc']:.3f}"]]
    for count in (2, 4):
        covariances = XdawnCovariances(count, estimator="oas")
        peer = make_pipeline(covariances, TangentSpace(), LogisticRegression(max_iter=500))
        scores = cross_val_predict(peer, np.array(epochs), labels, cv=4, method="decision_function")
        rows.append(
            [f"xDAWN, {count} filters", len(labels), f"{roc_auc_score(labels, scores):.3f}"]
        )
    table("Targets and non-targets with a Muse", ["", "Flashes", "Area under the curve"], rows)


if __name__ == "__main__":
    run_parts(with_model, no_model, at_rest, oddball)
