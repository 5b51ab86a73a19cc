"""Leave one person out: do the adaptive detector's constants hold for someone they never saw?

Each person is scored with the constants that did best on the other five.
"""

import itertools
from unittest import mock

import numpy as np
from _common import recordings, table
from joblib import Parallel, delayed

from flickerlab.analysis.decoders import _tracker
from flickerlab.app.core._channels import OCCIPITAL
from flickerlab.app.files._reader import read_recording
from flickerlab.app.offline._task import Request, task_of
from flickerlab.app.paradigms.ssvep._planning import forced_choices, plan_for

GRID = {
    "_EXPECTED_SNR": (1.5, 3.0, 6.0),
    "_BESIDE": ((0.35, 2.0), (0.35, 3.5)),
    "_RECENT_SHARE": (0.0, 0.3),
    "_SURE": (3.0, 1000.0),  # the second never learns patterns
}
WINDOWS = (1, 2, 4)
PATHS = recordings("ssvep-led/*/*_raw.fif")


def accuracies(constants: dict) -> np.ndarray:
    """(people, windows), in %."""
    request, rows = Request(targets={"2": 13, "3": 21, "4": 17}), []
    with mock.patch.multiple(_tracker, **constants):
        for path in PATHS:
            task = task_of(read_recording(path), request, OCCIPITAL)
            spans = [(trial, 1.0, window) for window in WINDOWS for trial in task.cued]
            choices = forced_choices(task, plan_for(task, request).setup, spans)
            rows.append([c == trial.label for c, (trial, _, _) in zip(choices, spans, strict=True)])
    return 100 * np.reshape(rows, (-1, 2, len(WINDOWS), 24)).mean(axis=(1, 3))


if __name__ == "__main__":
    candidates = [
        dict(zip(GRID, values, strict=True)) for values in itertools.product(*GRID.values())
    ]
    scores = np.array(Parallel(-1)(delayed(accuracies)(constants) for constants in candidates))
    rows = []
    for person in range(scores.shape[1]):
        best = np.delete(scores, person, axis=1).mean(axis=(1, 2)).argmax()
        rows.append([person + 1, *scores[best, person], list(candidates[best].values())])
    rows.append(["mean", *np.mean([row[1:4] for row in rows], axis=0), ""])
    shipped = candidates.index({name: getattr(_tracker, name) for name in GRID})
    rows.append(["as shipped", *scores[shipped].mean(axis=0), list(candidates[shipped].values())])
    unlearned = candidates.index({**candidates[shipped], "_SURE": 1000.0})
    rows.append(["without learning", *scores[unlearned].mean(axis=0), ""])
    table("% right", ["Left out", "1 s", "2 s", "4 s", ", ".join(GRID)], rows)
