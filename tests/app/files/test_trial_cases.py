"""Other labs' P300, c-VEP and imagery files: each case of `tests/cases/trials`, and variations."""

import shlex
import shutil
import struct
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io

from flickerlab.app import load_raw
from support.cases import CASES, noise, reading, xdf_with
from support.cli import call, refusal, result
from support.files import TARGETS, flicker_file

pytestmark = pytest.mark.usefixtures("undrawn")

TRIALS = CASES / "trials"
SPELLER = "--matrix 6x6 --events code --attended target"
CODES = ("--codes", TRIALS / "codes.txt")


@pytest.fixture(autouse=True)
def cases_at_hand():
    shutil.copytree(TRIALS, ".", dirs_exist_ok=True)


def run(line):
    return result(*shlex.split(line))


def refused(line):
    return refusal(*shlex.split(line))


def right(outcome):
    return int(np.trace(outcome["confusion"])), len(outcome["trials"])


def noted(outcome, text):
    return any(text in note for note in outcome["cautions"])


def page(outcome):
    return Path(outcome["report"]).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "note"),
    [
        (f"speller_control.csv {SPELLER}", ""),
        ('speller_named.vhdr --matrix 6x6 --attended "Stimulus/S 20"', ""),
        (
            "speller_named.vhdr --matrix 6x6 --events speller_named_flashes.csv "
            "--attended speller_named_attended.csv",
            "",
        ),
        ('speller_named.vhdr --meaning "S 1..6=column 1..6,S 7..12=row 1..6,S 20=attended"', ""),
        ("speller_named.vhdr --meaning meaning.txt", ""),
        (f"speller_plus_minus.csv {SPELLER}", "the rarer, 1, is taken to mean attended"),
        ("speller_plus_minus.csv --matrix 6x6 --events code --attended target/1", ""),
        (f"speller_short_pause.csv {SPELLER}", "taken to end after 60 flashes"),
        (f'speller_short_pause.csv {SPELLER} --meaning "0.5 s pause=end"', ""),
        (f'speller_short_pause.csv {SPELLER} --meaning "5 rounds=end"', ""),
        ("speller_variables.mat --matrix 6x6 --events StimulusCode --attended StimulusType", ""),
    ],
)
def test_a_speller_gets_six_of_six(line, note):
    outcome = run(f"analyze {line}")
    assert right(outcome) == (6, 6) and outcome["auc"] > 0.9
    assert noted(outcome, note) if note else not outcome["cautions"]


def test_a_cues_duration_is_not_the_trials():
    outcome = run("analyze short_cue.gdf --classes 769,770 --no-study --permutations 19")
    assert right(outcome) == (24, 24) and noted(outcome, "taken to last 4 s; --seconds")
    outcome = run("analyze short_cue.gdf --meaning 769=left,770=right --seconds 5 --learn")
    assert outcome["classes"] == ["left", "right"] and not noted(outcome, "taken to last")


def test_calibrate_says_what_it_assumed():
    status, _, warned = call(*shlex.split(f"calibrate speller_plus_minus.csv {SPELLER}"))
    assert status == 0 and "the rarer, 1, is taken to mean attended" in warned


def test_a_micro_sign_means_microvolts():
    found = run("info micro_sign.gdf")
    assert (found["unit"], found["grounds"]["unit"]) == ("µV", "the file")
    for ending in ("fif", "edf"):
        (path,) = run(f"export micro_sign.gdf --format {ending}")["files"]
        values = mne.io.read_raw(path, verbose="error").get_data()
        assert len(values) == 3 and 10e-6 < values.std() < 14e-6
    assert "--unit" in refused("export micro_sign.gdf --format edf --unit V --out other")


def test_unequal_classes_are_scored_against_the_commonest():
    flags = "--classes 1,2 --no-study --permutations 19"
    outcome = run(f"analyze oddball.csv {flags} --offset 0 --window 0.8")
    assert outcome["chance"] == pytest.approx(300 / 360)
    assert outcome["itr"] < 0.5 and outcome["decoders"][0]["bits_per_second"] < 0.01
    assert outcome["balanced_accuracy"] == pytest.approx(0.5, abs=0.05)
    assert "--attended" in refused(f"analyze oddball.csv {flags}")


def test_no_response_is_first_put_down_to_the_settings():
    path = flicker_file("a_raw.fif", "123" * 4, lasts=2)
    outcome = result("analyze", path, "--targets", "1=17,2=21,3=13", "--no-study")
    assert outcome["verdict"] == "No response detected"
    assert "settings are the likeliest" in page(outcome) and "Check the occ" not in page(outcome)


def test_a_second_input_does_not_double_the_codes():
    assert run("info button_bit.bdf")["events"] == {"1": 2, "2": 2, "bit 9": 4}
    assert reading("button_bit.bdf")[2][:2] == [("1", 2), ("bit 9", 2.5)]


def test_codes_of_sixteen_bits_stay_whole():
    status = np.zeros(1000)
    status[100:150], status[300:350], status[300] = 257, 513, 1  # the upper bit comes late
    info = mne.create_info(["Cz", "Status"], 100, ["eeg", "stim"])
    raw = mne.io.RawArray([1e-6 * noise(1000, 1)[:, 0], status], info, verbose="error")
    raw.save("a_raw.fif", verbose="error")
    assert {"257", "513"} <= set(run("info a_raw.fif")["events"])


def test_targets_and_non_targets_alone_give_an_area():
    outcome = run("analyze oddball.csv --attended 2")
    assert outcome["auc"] == pytest.approx(0.96, abs=0.02) and outcome["p_value"] < 0.001
    assert outcome["verdict"] == "Response detected" and "Averages over" in page(outcome)
    assert run("analyze oddball.csv --meaning 2=target,1=nontarget")["auc"] == outcome["auc"]
    assert "Its events are: 1 (300), 2 (60)" in refused("analyze oddball.csv --attended 3")


def test_an_oddball_calibrates_a_speller_and_is_not_scored_on_itself():
    made = run("calibrate oddball.csv --attended 2 --out m.json")
    assert made["auc"] > 0.9 and made["accuracy"] is None and made["default"]
    assert run("analyze oddball.csv --attended 2 --model m.json")["auc"] is None
    assert run(f"analyze speller_short_pause.csv {SPELLER} --model m.json")["accuracy"] == 1


def test_flashes_that_evoke_nothing_get_no_verdict_of_a_response():
    table = pd.read_csv("oddball.csv")
    flashes = table.index[table["marker"].diff() > 0]
    table["marker"] = 0
    table.loc[flashes, "marker"] = np.random.default_rng(0).permutation([1] * 300 + [2] * 60)
    table.to_csv("shuffled.csv", index=False)
    outcome = run("analyze shuffled.csv --attended 2")
    assert outcome["verdict"] != "Response detected" and outcome["auc"] < 0.65


def test_any_groups_may_flash_and_an_event_may_end_a_trial():
    keys = np.array(list("ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789")).reshape(6, 6)
    rows = [f"{n}\tkeys {' '.join(line)}" for n, line in enumerate([*keys.T, *keys], start=1)]
    Path("meaning.tsv").write_text("\n".join(["event\tmeaning", *rows, "stop\tend"]))
    flashes = pd.read_csv("speller_named_flashes.csv")
    stops = pd.DataFrame({"time": flashes["time"][119::120] + 0.1, "name": "stop"})
    pd.concat([flashes, stops]).to_csv("events.csv", index=False)
    flags = "--events events.csv --attended speller_named_attended.csv --meaning meaning.tsv"
    assert "ends a trial with --meaning" in refused(f"analyze speller_named.vhdr {flags}")
    pd.concat(
        [flashes, stops, stops.assign(time=flashes["time"][59::120].to_numpy() + 0.1)]
    ).to_csv("events.csv", index=False)
    outcome = run(f"analyze speller_named.vhdr {flags}")
    assert right(outcome) == (6, 6) and outcome["trials"][0]["label"] in keys


def bci2000_speller(name, columns, rows, cued, *, copying=True, seed=0):
    """It numbers the rows first. Each of `cued` is a row and a column, from 1."""
    generator, rate = np.random.default_rng(seed), 64
    layout = [("values", "<f4", (3,)), ("code", "u1"), ("type", "u1")]
    data = np.zeros(len(cued) * (5 * (columns + rows) * 12 + 200) + 200, layout)
    data["values"], at = noise(len(data), 3, seed), 100
    for row, column in cued:
        for code in np.concatenate([generator.permutation(columns + rows) + 1 for _ in range(5)]):
            is_attended = code in (row, rows + column)
            data["code"][at : at + 6], data["type"][at : at + 6] = code, is_attended and copying
            data["values"][at + 14 : at + 26] += 25 * is_attended * np.hanning(12)[:, None]
            at += 12
        at += 200
    header = (
        "BCI2000V= 1.1 HeaderLen= 600 SourceCh= 3 StatevectorLen= 2 DataFormat= float32\r\n"
        "[ State Vector Definition ]\r\nStimulusCode 8 0 0 0\r\nStimulusType 1 0 1 0\r\n"
        f"[ Parameter Definition ]\r\nSource float SamplingRate= {rate}\r\n"
        "Source list ChannelNames= 3 Fz Cz Pz\r\n"
        f"Application intlist NumMatrixColumns= 1 {columns} 6 1 %\r\n"
        f"Application intlist NumMatrixRows= 1 {rows} 6 1 %\r\n"
    )
    Path(name).write_bytes(header.encode().ljust(600) + data.tobytes())


def test_bci2000_numbers_its_rows_first_and_spells_freely_with_a_model():
    cued = [(1, 4), (3, 1), (2, 2), (1, 3), (3, 4)]
    keys = [f"R{row}C{column}" for row, column in cued]
    bci2000_speller("copy.dat", 4, 3, cued)
    bci2000_speller("free.dat", 4, 3, cued, copying=False, seed=1)
    flags = "--matrix 4x3 --attended StimulusType"
    assert run("info copy.dat")["suggestions"] == [f"flickerlab analyze copy.dat {flags}"]
    assert [trial["selected"] for trial in run(f"analyze copy.dat {flags}")["trials"]] == keys
    assert "--matrix 4x3" in refused("analyze copy.dat --matrix 3x4 --attended StimulusType")
    assert "marks none of the flashes" in refused(f"analyze free.dat {flags}")
    run(f"calibrate copy.dat {flags} --out m.json")
    for line in ("analyze free.dat", f"analyze free.dat {flags}", "replay free.dat"):
        assert [one["target"] for one in run(f"{line} --model m.json")["selections"]] == keys


@pytest.mark.parametrize("file_format", ["fif", "edf", "bids"])
def test_an_export_keeps_the_attended_state(file_format):
    bci2000_speller("copy.dat", 4, 3, [(1, 4), (3, 1), (2, 2), (1, 3)])
    _, printed, warned = call("export", "copy.dat", "--format", file_format, "--participant", 1)
    meaning = shlex.split(warned.partition("Analyse it with")[2].splitlines()[0].rstrip("."))
    outcome = result("analyze", printed.strip(), *meaning, "--attended", "StimulusType")
    assert [trial["selected"] for trial in outcome["trials"]] == ["R1C4", "R3C1", "R2C2", "R1C3"]


def test_codes_are_for_the_events_from_1_unless_a_meaning_is_given():
    assert right(result("analyze", "cvep_control_raw.fif", *CODES)) == (12, 12)
    message = refusal("analyze", "cvep_from_zero_raw.fif", *CODES)
    assert "count from 0" in message and '--meaning "0..3=code 1..4"' in message
    flags = (*CODES, "--meaning", "0..3=code 1..4")
    assert right(result("analyze", "cvep_from_zero_raw.fif", *flags)) == (12, 12)
    assert "--codes" in refusal("analyze", "cvep_from_zero_raw.fif", *flags[2:])
    assert "4 rows" in refusal("analyze", "cvep_from_zero_raw.fif", *flags[:3], "0..3=code 2..5")


def test_cvep_calibrates_on_a_single_target():
    assert result("calibrate", "cvep_one_target_raw.fif", *CODES, "--out", "m.json")["trials"] == 12
    outcome = result("analyze", "cvep_control_raw.fif", *CODES, "--model", "m.json")
    replayed = result("replay", "cvep_control_raw.fif", *CODES, "--model", "m.json")["selections"]
    assert [one["target"] for one in replayed] == [trial["label"] for trial in outcome["trials"]]
    assert "--codes" in refused("replay cvep_control_raw.fif --model m.json")


TWELVE_EACH = {"1": 12, "2": 12}


@pytest.mark.parametrize(
    ("line", "events"),
    [
        ("event_table.mat --events stims", {"769": 12, "770": 12}),
        ("event_table.mat", {"769": 12, "770": 12}),
        ("marker_struct.mat", TWELVE_EACH),
        ("marker_struct.mat --sfreq 100 --events mrk.pos", TWELVE_EACH),
        ("train_labels.mat --sfreq 100 --axes sample,channel,trial", TWELVE_EACH),
        ("letters.csv --events letters_triggers.txt", {"nontarget": 50, "target": 10}),
        ("letters.csv --events *_triggers.txt", {"nontarget": 50, "target": 10}),
        ("two_bdf/data.bdf --events two_bdf/evt.bdf", {"1": 2, "2": 2}),
        ("two_bdf", {"1": 2, "2": 2}),
        ("unlabelled_cues.gdf --events unlabelled_cues_labels.txt", TWELVE_EACH),
        ("unlabelled_cues.gdf --events 783=unlabelled_cues_labels.txt", TWELVE_EACH),
        ("no_sample_count.cnt", {"7": 1}),
        ("letters.csv --events events.npz", {"1": 2, "2": 2}),
        ("variables.npz --events onsets", {"1": 2, "2": 1}),
    ],
)
def test_the_events_of_a_case(line, events):
    assert run(f"info {line}")["events"] == events


def test_onsets_in_seconds_and_in_samples_from_1_agree():
    table, struct_ = reading("event_table.mat"), reading("marker_struct.mat")
    assert table[:2] == struct_[:2] == (100, 3)
    assert [time for _, time in table[2]] == [time for _, time in struct_[2]]
    assert table[2][:2] == [("770", 2), ("770", 9)]


def test_a_lone_trigger_variable_is_found_and_another_runs_is_not():
    marks = 3 * (np.arange(900) // 100 == 2)
    run_of = lambda shift: {"X": noise(900, 3), "trig": np.roll(marks, shift), "fs": 100}  # noqa: E731
    scipy.io.savemat("a.mat", {"one": run_of(0), "two": run_of(300)})
    assert reading("a.mat", variable="two.X") == (100, 3, [("3", 5)])
    scipy.io.savemat("b.mat", {"x_train": noise(900, 3), "x_test": noise(900, 3), "y_train": marks})
    assert reading("b.mat", variable="x_test", sfreq=100)[2] == []


def test_labels_may_be_in_a_matlab_file_and_bcipy_has_an_offset():
    scipy.io.savemat("labels.mat", {"classlabel": np.loadtxt("unlabelled_cues_labels.txt")})
    listed = reading("unlabelled_cues.gdf", events="unlabelled_cues_labels.txt")
    assert reading("unlabelled_cues.gdf", events="labels.mat") == listed
    Path("short.txt").write_text("1\n2\n1\n")
    assert "lists 3 labels" in refused("info unlabelled_cues.gdf --events short.txt")
    Path("t.txt").write_text("starting_offset offset -500.5\nA target 503\nB nontarget 504\n")
    assert reading("letters.csv", events="t.txt")[2] == [("target", 2.5), ("nontarget", 3.5)]


@pytest.mark.parametrize(
    ("name", "sources"),
    [
        ("speller_variables.mat", {"StimulusCode": 360, "StimulusType": 60}),
        ("letters.csv", {"letters_triggers.txt": 60}),
        ("unlabelled_cues.gdf", {"unlabelled_cues_labels.txt": 24}),
    ],
)
def test_info_offers_every_source(name, sources):
    assert run(f"info {name}")["event_sources"] == sources


@pytest.mark.parametrize(
    "name",
    [
        *("speller_plus_minus.csv", "speller_named.vhdr", "speller_variables.mat"),
        *("oddball.csv", "letters.csv", "event_table.mat"),
    ],
)
def test_the_command_that_info_suggests_finds_the_response(name):
    (suggested,) = run(f"info {name}")["suggestions"]
    outcome = run(f"{suggested.removeprefix('flickerlab')} --no-study --permutations 19")
    assert (outcome["accuracy"] or outcome["auc"]) > 0.6, suggested


def test_info_suggests_numbered_events_in_the_order_of_their_numbers():
    raw = mne.io.RawArray(np.random.default_rng(0).normal(size=(1, 3000)), mne.create_info(1, 100))
    raw.set_annotations(mne.Annotations([1, 10, 20], 0, ["10", "2", "1"]))
    raw.set_channel_types({"0": "eeg"}, on_unit_change="ignore").save("numbered_raw.fif")
    assert run("info numbered_raw.fif")["suggestions"][0].endswith("--targets 1=HZ,2=HZ,10=HZ")


def test_trials_with_a_gap_are_named_as_the_cause():
    assert "Of its 5, 3 hold a gap" in refused(
        "analyze gaps_in_trials.csv --classes 1,2 --no-study"
    )


def test_neuroscan_is_read_in_16_and_in_32_bits():
    found = run("info no_sample_count.cnt")
    assert (found["sfreq"], len(found["eeg_channels"]), found["seconds"]) == (100, 3, 10)
    content, first = Path("no_sample_count.cnt").read_bytes(), 900 + 3 * 75
    (end,) = struct.unpack_from("<i", content, 886)
    wide = np.frombuffer(content[first:end], "<i2").astype("<i4").tobytes()
    header = content[:886] + struct.pack("<i", first + len(wide)) + content[890:first]
    Path("wide.cnt").write_bytes(header + wide + content[end:])
    assert np.array_equal(
        load_raw("wide.cnt").get_data(), load_raw("no_sample_count.cnt").get_data()
    )


def test_a_package_that_mne_needs_is_named():
    Path("ant.cnt").write_bytes(b"RIFF" + bytes(2000))
    assert "pip install antio" in refused("info ant.cnt")


def test_a_short_run_of_a_keypad_lacks_events_but_a_mistake_is_refused():
    path = flicker_file("a_raw.fif", "12" * 5, lasts=2)
    keypad = ",".join(["1=13", "2=17", *(f"{key}={key + 20}" for key in range(3, 13))])
    outcome = result("analyze", path, "--targets", keypad, "--no-study")
    assert right(outcome) == (10, 10) and noted(outcome, "none of these events: 3, 4")
    assert result("analyze", path, *TARGETS, "--no-study")["chance"] == pytest.approx(1 / 3)
    other = flicker_file("b_raw.fif", "3", seed=1, lasts=2)
    assert right(result("analyze", path, other, *TARGETS, "--no-study")) == (11, 11)
    shifted = ",".join(f"{key}={key + 10}" for key in range(2, 14))
    assert "no event '13'" in refusal("analyze", path, "--targets", shifted, "--no-study")


def test_repeated_markers_count_once():
    path = flicker_file("a_raw.fif", "123", lasts=2)
    events = reading(path)[2]
    rows = [f"{time + delay},{name}\n" for name, time in events for delay in (0, 0.004)]
    Path("twice.csv").write_text("".join(rows))
    outcome = result("analyze", path, "--events", "twice.csv", *TARGETS, "--no-study")
    assert right(outcome) == (3, 3) and noted(outcome, "3 events repeat the one before")


def test_eeg_of_another_stream_type_is_named_with_stream():
    path = xdf_with(("Amp", "signal", 0, noise(2000, 2), 50 + np.arange(2000) / 200, ["O1", "O2"]))
    assert "--stream" in refusal("info", path)
    assert result("info", path, "--stream", "Amp")["eeg_channels"] == ["O1", "O2"]


def test_many_events_may_mean_one_target_and_a_model_knows_its_frequencies():
    path = flicker_file("a_raw.fif", "123" * 4, lasts=3)
    Path("meaning.txt").write_text("# LEDs\n1 = 13 Hz\n2 = 17 Hz\n3 = 21 Hz\n4 = 21 Hz\n")
    outcome = result("analyze", path, "--meaning", "meaning.txt", "--no-study")
    assert outcome["classes"] == ["13 Hz", "17 Hz", "21 Hz"] and right(outcome) == (12, 12)
    result("calibrate", path, "--meaning", "meaning.txt", "--out", "m.json")
    selections = result("replay", flicker_file("b_raw.fif", "21", seed=1), "--model", "m.json")
    assert {one["target"] for one in selections["selections"]} == {"17 Hz", "13 Hz"}


@pytest.mark.parametrize(
    "content",
    [
        "1,left\r\n2,right",
        '\ufeff"1 = left";;\n"2 = right";;',
        "My study\nnote;meaning;event\nfirst;left;1\n;right;2\n",
    ],
)
def test_a_file_of_meanings_may_come_from_a_spreadsheet(content):
    Path("m.csv").write_bytes(content.encode())
    assert run("info oddball.csv --meaning m.csv")["events"] == {"left": 300, "right": 60}


@pytest.mark.parametrize(
    ("meaning", "problem"),
    [
        ("1=13", "'13' is no meaning"),
        ("1=0 Hz", "is no meaning"),
        ("1=row x", "is no meaning"),
        ("1..3=code 1..2", "ranges of one length"),
        ("1=row 1,2=atended", "mixes two paradigms"),
        ("1=left,1=right", "as left and as right"),
        ("1=left,2=rest", "class rest"),
        ("1=left,2", "EVENT=MEANING pairs"),
        ("2.5 rounds=end", "cannot end a trial"),
        (f"8={'я' * 200},9=right", "Its events are"),
        ("8=left,9=right", "Its events are: 1 (300), 2 (60)"),
        ("absent.txt", "There is no file"),
        ("1=row 1,2=row 2", "and as many columns"),
    ],
)
def test_a_meaning_that_cannot_be_right_is_refused(meaning, problem):
    assert problem in refusal("analyze", "oddball.csv", "--meaning", meaning)
