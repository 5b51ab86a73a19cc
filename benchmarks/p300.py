"""P300 on real EEG, beside pyRiemann's xDAWN pipeline. Each first run trains, each second tests."""

from pathlib import Path

import numpy as np
from _common import SCRATCH, recordings, table
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

from flickerlab.analysis import P300
from support.public_spellers import epochs_of, flashes_of, second_run

PEOPLE = sorted(recordings("p300-speller/*.mat"), key=lambda path: int(path.stem[1:]))
BAND = signal.butter(4, (1, 16), "bandpass", fs=256, output="sos")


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


if __name__ == "__main__":
    names, rows = [path.stem for path in PEOPLE], []
    for count in (None, 2, 4):
        areas = [area(path, count) for path in PEOPLE]
        name = f"xDAWN, {count} filters a class" if count else "P300"
        rows.append([name, *(f"{one:.3f}" for one in (*areas, np.mean(areas)))])
    table("Area under the curve", ["", *names, "Mean"], rows)
    rows = []
    for name, rule in (("All flashes", ()), ("At 0.95", ("--confidence", 0.95))):
        found = [second_run(path, SCRATCH, *rule) for path in PEOPLE]
        cells = [f"{5 * one['accuracy']:.0f} in {one['flashes_needed']:.0f}" for one in found]
        rows.append([name, *cells])
    table("Letters right of five, and the flashes needed for each", ["", *names], rows)
