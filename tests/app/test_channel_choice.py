"""Which channels are decoded where nobody has named any."""

from dataclasses import replace

import mne
import pytest

from flickerlab.app.acquisition import _board
from flickerlab.app.core._channels import CENTRAL, OCCIPITAL, Channel, pick, renamed
from flickerlab.app.core._model import load_model
from support.cli import refusal, result
from support.data import ROOT
from support.files import TARGETS, flicker_file


def channels_of(board):
    description = _board.board_shim().BoardShim.get_board_descr(_board.board_ids()[board])
    return _board._channels(description, is_muse=False)


def decoded(channels, region=OCCIPITAL, wanted=()):
    return [channels[index].name for index in pick(channels, wanted, region=region)]


@pytest.mark.parametrize("region", [OCCIPITAL, CENTRAL])
@pytest.mark.parametrize(
    ("board", "count"),
    [("cyton", 8), ("cyton-daisy", 16), ("pieeg", 8), ("ntl-wifi", 8), ("ganglion", 4)],
)
def test_every_electrode_is_decoded_where_it_may_lie_anywhere(board, count, region):
    assert len(decoded(channels_of(board), region)) == count


def test_the_sites_of_a_fixed_cap_and_those_that_a_lab_gives_do_choose():
    assert decoded(channels_of("unicorn")) == ["Pz", "PO7", "Oz", "PO8"]
    placed = renamed(channels_of("cyton"), {"Fp1": "Oz"})
    assert decoded(placed) == ["Oz", "P7", "P8", "O1", "O2"]


def test_a_cytons_names_still_serve_a_model_and_the_user():
    cyton = channels_of("cyton")
    model = load_model(ROOT / "tests" / "formats" / "v1" / "adaptive.json")
    model.channels = ["P7", "P8", "O1", "O2"]
    assert model.pick(cyton, model.sfreq, []) == [5, 6, 7, 8]
    assert decoded(cyton, wanted=["O1", "O2"]) == ["O1", "O2"]


def test_a_bad_channel_is_left_out_and_does_not_make_assumed_names_true():
    channels = [replace(channel, bad=channel.name == "C3") for channel in channels_of("cyton")]
    assert decoded(channels) == ["Fp1", "Fp2", "C4", "P7", "P8", "O1", "O2"]
    assert decoded([Channel("Oz", bad=True), Channel("Cz")]) == ["Cz"]


def test_a_file_with_only_bad_channels_is_refused_unless_they_are_asked_for():
    flicker_file("sound_raw.fif", "123")
    raw = mne.io.read_raw("sound_raw.fif", verbose="error")
    raw.info["bads"] = raw.ch_names
    raw.save("bad_raw.fif", verbose="error")
    analyze = ("analyze", "bad_raw.fif", *TARGETS, "--no-study")
    message = refusal(*analyze)
    assert "every EEG channel as bad" in message and "--channels" in message
    assert len(result(*analyze, "--channels", "all")["trials"]) == 3
    assert result("info", "bad_raw.fif")["bad_channels"]
