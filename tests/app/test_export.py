from pathlib import Path

import mne
import mne_bids
import numpy as np
import pytest

from flickerlab.app import load_raw
from support.bids import validator_errors
from support.cli import refusal, result
from support.data import recordings
from support.virtual import protocol_with, run_virtually


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    options = {"participant": "José", "session": "2", "photodiode": True}
    out = tmp_path_factory.mktemp("study")
    return run_virtually(protocol_with("ssvep-calibration"), trials=2, out=out, **options)


def assert_same(raw, recording, microvolts):
    count = len(recording.samples)
    found = 1e6 * raw.get_data("eeg")[:10, :count]
    assert found == pytest.approx(recording.samples[:, :10].T, abs=microvolts)
    notes = [note for note in raw.annotations if not note["description"].startswith("BAD")]
    found, expected = (
        sorted(pairs)
        for pairs in (
            [(note["description"], note["onset"]) for note in notes],
            [(event.name, event.time - recording.start) for event in recording.events],
        )
    )
    assert found == [(name, pytest.approx(time, abs=0.51 / 256)) for name, time in expected]


def test_load_raw(recording):
    raw = load_raw(recording.path)
    assert raw.get_channel_types()[-2:] == ["eeg", "misc"]
    assert_same(raw, recording, 1e-9)


@pytest.mark.parametrize(("file_format", "microvolts"), [("fif", 1e-9), ("edf", 0.01)])
def test_fif_and_edf_read_back(recording, file_format, microvolts):
    (path,) = result("export", recording.path, "--format", file_format)["files"]
    assert_same(mne.io.read_raw(path, verbose="error"), recording, microvolts)
    assert "exists already" in refusal("export", recording.path, "--format", file_format)


def test_bids_reads_back_and_passes_the_validator(recording):
    (path,) = result("export", recording.path, "--mains", 50)["files"]
    raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(path), verbose="error")
    assert_same(raw, recording, 1e-4)
    assert validator_errors("export") == []


def test_another_labs_text_file_is_exported():
    source = recordings("formats/openbci-gui/*v6*")[0]
    assert "--participant" in refusal("export", source)
    for file_format in ("bids", "edf"):
        (path,) = result("export", source, "--participant", 1, "--format", file_format)["files"]
        raw = mne.io.read_raw(Path(path), verbose="error")
        assert np.ravel(raw.get_data("EXG Channel 0"))[0] == pytest.approx(0.06137936, abs=1e-6)
