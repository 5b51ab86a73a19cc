"""Connecting to a stream and finding it again, on a virtual clock."""

from pathlib import Path

import numpy as np
import pytest
import pyxdf

from flickerlab.analysis import FlickerlabError
from flickerlab.analysis.signal._timeline import sample_times
from flickerlab.app.acquisition._inlet import EegInlet
from flickerlab.app.acquisition._lsl import stream_info
from flickerlab.app.acquisition._session_file import SessionFile
from flickerlab.app.files._reader import read_recording
from support.cli import result
from support.virtual_lsl import Network, Stream

RELEASED = Path(__file__).parents[2] / "formats" / "v1" / "recording.xdf"


def test_a_stream_that_never_sends_is_said_within_5_seconds(monkeypatch):
    network = Network(monkeypatch, Stream(silent=True))
    with pytest.raises(FlickerlabError, match="sends no samples"):
        EegInlet(None).probe()
    assert 2 < network.time < 5


@pytest.mark.parametrize("shift", [1.7e9, 700_000])
@pytest.mark.parametrize("burst", [5, 125])
def test_stamps_from_another_clock_are_aligned_from_the_first_sample(monkeypatch, shift, burst):
    Network(monkeypatch, Stream(shift=shift, burst=burst, jitter=0.12))
    for chunk in EegInlet(None).probe()[1]:
        assert chunk.stamps + chunk.offset == pytest.approx(chunk.samples[:, 0] / 250, abs=0.05)


@pytest.mark.parametrize(
    ("ours", "newcomers", "taken"),
    [
        ({"source_id": "Muse-1"}, [{"source_id": "Muse-2"}], False),
        ({"source_id": "openbcigui"}, [{"source_id": "openbcigui", "host": "next door"}], False),
        ({}, [{}, {}], False),
        ({}, [{"host": "next door"}, {}], True),
    ],
)
def test_only_the_same_source_on_the_same_host_is_taken_back(monkeypatch, ours, newcomers, taken):
    network = Network(monkeypatch, Stream(**ours, ends=5))
    inlet = EegInlet(None)
    while network.time < 6:
        inlet.pull()
    network.streams += [Stream(**traits) for traits in newcomers]
    assert any(inlet.pull() for _ in range(20)) == taken


@pytest.mark.parametrize(("declared", "rate"), [(250, 256), (256, 250), (500, 512), (250, 250)])
@pytest.mark.parametrize(
    "delivery",
    [
        {},
        {"loss": 0.03},
        {"stamps": "arrival", "burst": 1, "jitter": 0.003},
        {"stamps": "arrival", "burst": 12, "jitter": 0.02},
        {"stamps": "arrival", "burst": 32},
        {"stamps": "arrival", "burst": 125, "jitter": 0.01},
    ],
)
def test_a_rate_that_is_a_little_off_is_measured(monkeypatch, declared, rate, delivery):
    Network(monkeypatch, Stream(declared=declared, rate=rate, **delivery))
    assert EegInlet(None).probe()[0].sfreq == rate


@pytest.mark.parametrize("loss", [0.025, 0.1])
def test_lost_packets_do_not_pass_for_a_lower_rate(monkeypatch, loss):
    delivery = {"stamps": "arrival", "burst": 12, "jitter": 0.01, "loss": loss}
    Network(monkeypatch, Stream(declared=256, rate=256, **delivery))
    assert EegInlet(None).probe()[0].sfreq == 256


def recorded(stamps, declared=256):
    """A session's file with these stamps."""
    session = read_recording(RELEASED).session.model_copy(update={"sfreq": declared})
    header = stream_info("Amp", "EEG", session.channels, sfreq=declared).as_xml()
    file = SessionFile(Path("sub-1").resolve(), session, header, pytest.fail)
    file.add_eeg(np.random.default_rng(0).normal(size=(len(stamps), 10)), stamps, 0.0)
    file.close()
    return file.path


@pytest.mark.parametrize(("declared", "rate"), [(250, 256), (256, 250)])
def test_a_recording_made_at_the_wrong_rate_is_read_at_the_right_one(declared, rate):
    stamps = 100 + np.arange(60 * rate) / rate
    found = result("info", recorded(stamps, declared))
    assert (found["sfreq"], found["gaps"]) == (rate, 0)
    assert f"came at {rate} Hz" in found["warnings"][0]
    assert sample_times(stamps, rate)[1] == []


@pytest.mark.parametrize("lost", [1, 384])
def test_pyxdf_places_the_samples_around_a_loss_rightly(lost):
    stamps = np.delete(100 + np.arange(20 * 256) / 256, np.s_[2000 : 2000 + lost])
    path = recorded(stamps)
    assert pyxdf.load_xdf(path)[0][0]["time_stamps"] == pytest.approx(stamps, abs=1e-6)
    assert read_recording(path).warnings == []
    path.write_bytes(path.read_bytes().replace(b"can_drop_samples", b"older_recordings"))
    assert "dejitter_timestamps=False" in read_recording(path).warnings[0]


def test_pyxdf_still_smooths_the_stamps_where_nothing_is_lost():
    stamps = 100 + np.arange(20 * 256) / 256
    path = recorded(stamps + np.random.default_rng(0).uniform(0, 0.001, len(stamps)))
    assert np.diff(pyxdf.load_xdf(path)[0][0]["time_stamps"]).std() < 1e-6
