"""Accuracy on real EEG."""

import numpy as np
import pytest

from flickerlab.analysis import CCA, MEC
from flickerlab.app.acquisition._reader import read_recording
from support.data import LED_TARGETS, recordings


@pytest.mark.parametrize(
    ("decoder", "expected", "above"), [(CCA, (59.4, 73.3, 88.2), 2), (MEC, (70.8, 82.3, 91.3), 100)]
)
def test_the_published_decoders_reach_their_reference_scores(decoder, expected, above):
    sessions = [read_recording(path) for path in recordings("ssvep-led/*/*_raw.fif")]
    for window, reference in zip((1, 2, 4), expected, strict=True):
        hits = []
        for session in sessions:
            for event in (e for e in session.events if e.name in LED_TARGETS):
                end = session.index_at(event.time + 1 + window)
                trial = session.samples[end - 256 * (window + 6) : end].T
                found = decoder([13, 21, 17], 256, window=window).predict(trial[None])[0]
                hits.append([13, 21, 17][found] == LED_TARGETS[event.name])
        assert -2 <= 100 * np.mean(hits) - reference <= above
