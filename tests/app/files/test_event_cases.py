"""Other labs' events, pauses and layouts: each case of `tests/cases/events`, and variations."""

import shlex
import shutil
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pybv
import pytest
import scipy.io

from flickerlab.app import analyze, load_raw
from flickerlab.app.files._reader import read_recording
from flickerlab.app.files.events._sources import event_name
from support.cases import CASES, noise, reading
from support.cli import refusal, result
from support.files import SFREQ, TARGETS, flicker_file, save

pytestmark = pytest.mark.usefixtures("undrawn")

LAMP = "lamp_on.csv --sfreq 128"
LONG = "long_trials.edf --targets 1=7,2=8.2,3=9.3,4=11"
FOUR_EACH = {"7": 4, "8": 4, "10": 4}


@pytest.fixture(autouse=True)
def cases_at_hand():
    shutil.copytree(CASES / "events", ".", dirs_exist_ok=True)


def info(line):
    return result("info", *shlex.split(line))


def analyzed(line):
    return result("analyze", *shlex.split(line), "--no-study")


def right(outcome):
    return int(np.trace(outcome["confusion"])), len(outcome["trials"])


def page(outcome):
    return Path(outcome["report"]).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (LONG, (12, 12)),
        ("paused_edf_plus_d.edf --targets 1=9,2=12,3=15", (24, 24)),
        ("settling_code.csv --sfreq 128 --targets 16=9,17=12,18=15", (24, 24)),
        ("sensor_bit.csv --sfreq 128 --targets 1=9,2=12,3=15", (24, 24)),
        ("each_cycle.csv --sfreq 128 --targets 1=9,2=12,3=15", (24, 24)),
        (f"{LAMP} --events trial_table_short.csv --targets 7=7,8=8,10=10", (11, 12)),
        ("rounded_codes.mat --targets 33027=7,33028=8,33029=10", (12, 12)),
        ("rapid.edf --targets f56=56,f64=64 --refresh-rate 1440", (20, 20)),
    ],
)
def test_a_case_gives_its_result(line, expected):
    outcome = analyzed(line)
    assert (outcome["verdict"], right(outcome)) == ("Response detected", expected)


@pytest.mark.parametrize(
    ("line", "events"),
    [
        (f"{LAMP} --events trial_table.csv", FOUR_EACH),
        (f"{LAMP} --events one_hot.txt", {"1": 4, "2": 4, "3": 4}),
        ("rounded_codes.mat --events events", {"33027": 4, "33028": 4, "33029": 4}),
        ("rounded_codes.mat", {"33027": 4, "33028": 4, "33029": 4}),
        ("trial_per_column.mat", FOUR_EACH),
        ("paused_edf_plus_d.edf", {"1": 8, "2": 8, "3": 8}),
        ("paused.vhdr", {f"Stimulus/S  {code}": 8 for code in "123"}),
    ],
)
def test_the_events_of_a_case(line, events):
    assert info(line)["events"] == events


def test_long_trials_are_used_whole_and_a_part_is_blamed_before_the_frequencies():
    assert "each whole trial, of up to 30 s" in analyzed(LONG)["methods"]
    part = analyzed(f"{LONG} --window 2")
    text = page(part)
    assert part["verdict"] == "No response detected" and "likeliest cause" not in text
    assert text.index("Only 2 s of each trial") < text.index("each event&#39;s frequency")


def test_trials_of_unknown_length_say_how_little_was_used():
    raw = load_raw("long_trials.edf")
    raw.annotations.duration[:] = 0
    outcome = analyze(raw, targets={1: 7, 2: 8.2, 3: 9.3, 4: 11}, study=False)
    assert "Only 2 s were used of the 33 s" in page(outcome)


def test_trials_of_unequal_lengths_are_each_used_whole():
    raw = load_raw(flicker_file("a_raw.fif", "123123"))
    raw.annotations.duration[:] = lengths = [5, 2.5, 4, 3, 5, 4.5]
    trials = analyze(raw, targets={1: 13, 2: 17, 3: 21}, study=False)["trials"]
    assert [(t["time"], t["flags"]) for t in trials] == [(length, []) for length in lengths]
    assert all(trial["selected"] == trial["label"] for trial in trials)


def test_a_long_trial_survives_a_screen_that_runs_at_59_94_hz():
    """Over 100 s, its 20 Hz falls two whole cycles behind, and would cancel itself."""
    labels, times = "2121", np.arange(100 * SFREQ) / SFREQ
    waves = [np.sin(2 * np.pi * {"1": 20, "2": 30}[label] * 0.999 * times) for label in labels]
    data = noise(4, 400 * SFREQ) + 0.7 * np.concatenate(waves)
    raw = load_raw(save("a_raw.fif", data, list(zip(range(0, 400, 100), labels, strict=True))))
    targets = {1: 20, 2: 30, 3: 12, 4: 15, 5: 8}
    assert right(analyze(raw, targets=targets, seconds=100, study=False)) == (4, 4)


def test_a_cues_short_duration_does_not_shorten_the_window():
    raw = load_raw(flicker_file("a_raw.fif", "123123"))
    raw.annotations.duration[:] = 1
    trials = analyze(raw, targets={1: 13, 2: 17, 3: 21}, study=False)["trials"]
    assert {trial["time"] for trial in trials} == {2}


def test_edf_plus_d_has_its_gap_and_an_export_keeps_it():
    recording = read_recording("paused_edf_plus_d.edf")
    assert recording.holes.round(1).tolist() == [[62, 82]]
    (exported,) = result("export", "paused_edf_plus_d.edf", "--format", "fif")["files"]
    assert reading(exported) == reading("paused_edf_plus_d.edf")


@pytest.mark.parametrize("has_dates", [True, False])
@pytest.mark.parametrize(
    "labels", ['--meaning "S 1=9 Hz,S 2=12 Hz,S 3=15 Hz"', '--targets "S 1=9,S 2=12,S 3=15"']
)
def test_brainvisions_segments_are_gaps(labels, has_dates):
    if not has_dates:
        marks = Path("paused.vmrk").read_text(encoding="utf-8")
        Path("paused.vmrk").write_text(marks.replace(",0,20200101", ",0,"), encoding="utf-8")
    recording = read_recording("paused.vhdr")
    assert [gap.index for gap in recording.gaps] == [3684, 7524, 11364]
    assert recording.gaps[1].seconds == pytest.approx(570 if has_dates else 2, abs=0.01)
    assert [recording.index_at(e.time) for e in recording.events] == list(range(384, 15105, 640))
    trials = analyzed(f"paused.vhdr {labels}")["trials"]
    assert [n for n, trial in enumerate(trials) if "lost samples" in trial["flags"]] == [5, 11, 17]
    assert all(trial["selected"] == trial["label"] for trial in trials if not trial["flags"])


def samples_of_table(name, onsets, **hints):
    pd.DataFrame({"onset": onsets, "label": "go"}).to_csv("table.csv", index=False)
    read = read_recording(name, events="table.csv", **hints)
    return [read.index_at(event.time) for event in read.events]


@pytest.mark.parametrize(
    ("title", "step"), [("Time (min)", 60), ("onset_us", 1e-6), ("time (min:s)", 1)]
)
def test_a_title_gives_a_rare_unit(title, step):
    seconds = np.array([5, 20, 65])
    pd.DataFrame({title: seconds / step, "label": "go"}).to_csv("table.csv", index=False)
    read = read_recording("long_trials.edf", events="table.csv")
    assert [event.time for event in read.events] == pytest.approx(seconds)


@pytest.mark.parametrize("has_dates", [True, False])
def test_a_table_in_seconds_keeps_its_places_in_a_paused_recording(has_dates):
    if not has_dates:
        marks = Path("paused.vmrk").read_text(encoding="utf-8")
        Path("paused.vmrk").write_text(marks.replace(",0,20200101", ",0,"), encoding="utf-8")
    samples = list(range(400, 15000, 1000))
    assert samples_of_table("paused.vhdr", np.divide(samples, 128)) == samples
    if has_dates:
        assert (
            samples_of_table("paused.vhdr", read_recording("paused.vhdr").times[samples]) == samples
        )


def test_a_table_that_fits_with_and_without_the_pause_is_refused_until_one_is_chosen():
    name, onsets = "paused_edf_plus_d.edf", [10, 50, 90, 110]
    rate = read_recording(name).sfreq
    for way, seconds in {"seconds": [10, 50, 70, 90], "recorded": onsets}.items():
        found = samples_of_table(name, onsets, event_columns={way: "onset"})
        assert found == [rate * one for one in seconds]
    assert "seconds=onset or recorded=onset" in refusal("info", name, "--events", "table.csv")
    assert info(f"{name} --events table.csv --event-columns recorded=onset")["events"] == {"go": 4}


@pytest.mark.parametrize("lead", [0, 16])
def test_a_recording_with_a_segment_for_each_trial_is_decoded_whole(lead):
    labels, length = list("123") * 4, 4 * SFREQ
    raw = mne.io.read_raw(flicker_file("x_raw.fif", labels, lasts=4, pause=0), verbose="error")
    data = raw.get_data()[:, 2 * SFREQ :][:, : len(labels) * length]
    marks = [
        {"onset": number * length + lead, "description": int(label)}
        for number, label in enumerate(labels)
    ]
    named = {"sfreq": SFREQ, "ch_names": raw.ch_names, "fname_base": "parts", "folder_out": "."}
    pybv.write_brainvision(data=data, events=marks, **named)
    with Path("parts.vmrk").open("a", encoding="utf-8") as file:
        file.writelines(f"Mk{20 + n}=New Segment,,{n * length + 1},1,0\n" for n in range(1, 12))
    outcome = analyzed("parts.vhdr --targets 1=13,2=17,3=21")
    assert (info("parts.vhdr")["gaps"], right(outcome)) == (11, (12, 12))
    assert not any(trial["flags"] for trial in outcome["trials"])
    assert outcome["cautions"] == ["Pauses in the recording, of unknown length: 11."]
    (exported,) = result("export", "parts.vhdr", "--format", "fif")["files"]
    again = result("analyze", exported, *TARGETS, "--no-study")
    assert right(again) == (12, 12) and "and 0 events have none" in again["cautions"][0]


def codes_of(*held):
    """The events of a trigger column, which holds each code for so many samples."""
    codes = np.concatenate([np.full(count, code) for code, count in [(0, 50), *held, (0, 400)]])
    table = pd.DataFrame(noise(len(codes), 2), columns=["O1", "O2"]).assign(Trigger=codes)
    table.to_csv("a.csv", index=False)
    return [name for name, _ in reading("a.csv", sfreq=100)[2]]


@pytest.mark.parametrize(
    ("held", "names"),
    [
        ([(1, 1), (7, 9), (6, 1)], ["7"]),  # its bits rise and fall apart
        ([(1, 30), (3, 1), (2, 30)], ["1", "2"]),
        ([(1, 1), (0, 5), (3, 1)], ["1", "3"]),
        ([(8, 1), (3, 9)], ["8", "3"]),  # no way from 0 to 3 leads through 8
        ([(2, 90), (3, 90), (2, 90)], ["2", "3", "2"]),
        ([(0.99998, 5), (0, 50), (2.00003, 5)], ["1", "2"]),
        ([(14.985, 5), (0, 50), (9.99, 5)], ["14.985", "9.99"]),
    ],
)
def test_only_a_triggers_own_codes_are_events(held, names):
    assert codes_of(*held) == names


def test_a_pulse_on_each_cycle_makes_one_trial_of_that_length():
    trials = analyzed("each_cycle.csv --sfreq 128 --targets 1=9,2=12,3=15")["trials"]
    assert [trial["seconds"] for trial in trials] == pytest.approx([4] * 24, abs=0.02)


@pytest.mark.parametrize(
    "labels",
    [
        "--targets up=7,down=8,left=10,right=13",
        '--meaning "up=7 Hz,down=8 Hz,left=10 Hz,right=13 Hz"',
    ],
)
def test_a_target_that_was_never_cued_counts_toward_chance(labels):
    outcome = analyzed(f"one_target_never_cued.edf {labels}")
    assert (right(outcome), outcome["chance"]) == ((12, 12), 0.25)
    assert any("count toward chance" in note for note in outcome["cautions"])


def test_info_says_which_columns_it_took():
    taken = info(f"{LAMP} --events trial_table.csv")["grounds"]["events"]
    assert "flicker.started as seconds" in taken and "names from frequency" in taken
    recording = read_recording("lamp_on.csv", sfreq=128, events="trial_table.csv")
    assert (recording.events[1].time, round(recording.events[1].lasts)) == (8.004, 4)


def psychopy_table(later=0.0, component="flicker"):
    """As Builder writes it: with a row for the instructions, and other components' times."""
    table = pd.read_csv("trial_table.csv", dtype={"participant": str})
    started = table.pop("flicker.started") + later
    table = table.drop(columns="flicker.stopped").assign(
        **{"cross.started": started - 1, f"{component}.started": started},
        **{"key.rt": np.linspace(0.3, 0.9, 12), "key.keys": ["left", "right"] * 6},
        expName="ssvep",
        expStart="2024-01-01 10h00.00.123456 +0100",
    )
    first = pd.DataFrame({"welcome.started": [0.01], "participant": ["01"], "expName": ["ssvep"]})
    pd.concat([first, table]).assign(**{"": ""}).to_csv("b.csv", index=False, encoding="utf-8-sig")


@pytest.mark.parametrize("component", ["flicker", "polygon"])
@pytest.mark.parametrize("later", [0, 3.7, 200])
def test_psychopys_table_is_put_on_the_recordings_pulses(later, component):
    psychopy_table(later, component)
    wanted = reading("lamp_on.csv", sfreq=128, events="trial_table.csv")
    found = read_recording("lamp_on.csv", sfreq=128, events="b.csv")
    assert [e.name for e in found.events] == [f"{name}.0" for name, _ in wanted[2]]
    assert event_name(found, "7") == "7.0"
    assert [e.time for e in found.events] == pytest.approx([t for _, t in wanted[2]], abs=0.01)
    assert any("PsychoPy's clock" in warning for warning in found.warnings) == bool(later)


@pytest.mark.parametrize("time", ["", "n/a", "soon"])
def test_a_first_event_without_a_time_is_not_taken_for_a_header(time):
    Path("a.csv").write_text(f"time,label\n{time},go\n8,stop\n13,go\n", encoding="utf-8")
    assert "not every row has a time" in refusal("info", *LAMP.split(), "--events", "a.csv")


def test_a_title_may_be_an_events_name_too_and_times_may_stand_alone():
    Path("a.csv").write_text("time,target\n3,target\n8,other\n", encoding="utf-8")
    assert info(f"{LAMP} --events a.csv")["events"] == {"target": 1, "other": 1}
    Path("a.csv").write_text("onset\n3\n8.5\n", encoding="utf-8")
    assert reading("lamp_on.csv", sfreq=128, events="a.csv")[2] == [("onset", 3), ("onset", 8.5)]


def test_a_cell_may_hold_several_lines():
    Path("a.csv").write_text('time,label\n3,"look\nleft"\n8,stop\n', encoding="utf-8")
    assert info(f"{LAMP} --events a.csv")["events"] == {"look left": 1, "stop": 1}


def test_two_readings_are_refused_and_the_columns_can_be_named():
    pd.read_csv("lamp_on.csv").drop(columns="Trigger").to_csv("eeg.csv", index=False)
    psychopy_table(component="polygon")
    flags = ("info", "eeg.csv", "--sfreq", 128, "--events", "b.csv")
    assert "--event-columns seconds=cross.started or seconds=polygon.started" in refusal(*flags)
    found = result(*flags, "--event-columns", "time=polygon.started,name=key.keys")
    assert found["events"] == {"left": 6, "right": 6}
    assert "--event-columns time=polygon.started,name=key.keys" in found["suggestions"][0]
    assert "has no column 'onset'" in refusal(*flags, "--event-columns", "time=onset")
    assert "give time=COLUMN" in refusal(*flags, "--event-columns", "polygon.started")
    assert "for a table of events" in refusal(*flags[:4], "--event-columns", "time=1")


@pytest.mark.parametrize("first_sample", [100, 5000, 100_000])
def test_an_mne_array_counts_from_the_recordings_first_sample(first_sample):
    plain = load_raw(flicker_file("a_raw.fif", "123123123123"))
    events = mne.events_from_annotations(plain, verbose="error")[0]
    raw = mne.io.RawArray(plain.get_data(), plain.info, first_sample, verbose="error")
    raw.save("b_raw.fif", verbose="error")
    np.save("events.npy", events + np.array([first_sample, 0, 0]))
    assert reading("b_raw.fif", events="events.npy") == reading("a_raw.fif")


def test_an_end_marker_just_past_the_eeg_leaves_the_seconds_as_they_are():
    table = [[2, 1], [7, 2], [12, 1], [20.01, 99]]
    scipy.io.savemat("a.mat", {"eeg": noise(2000, 3), "fs": 100, "marks": table})
    assert reading("a.mat")[2] == [(str(code), time) for time, code in table]


def test_a_trial_in_each_column_and_a_channel_in_each_variable():
    trials = info("trial_per_column.mat")
    assert (trials["sfreq"], trials["epochs"], len(trials["eeg_channels"])) == (128, 12, 1)
    assert info("channel_per_variable.mat")["eeg_channels"] == ["POz", "Cz"]
    assert len(info("channel_per_variable.mat --variable Cz")["eeg_channels"]) == 1
    scipy.io.savemat("a.mat", {"run1": noise(900, 1), "run2": noise(900, 1, seed=1), "fs": 100})
    assert "one for each channel" in refusal("info", "a.mat")
    assert info("a.mat --variable run1,run2")["eeg_channels"] == ["run1", "run2"]


@pytest.mark.parametrize(
    "path",
    ["events/paused_edf_plus_d.edf", "biosemi_idle_high.bdf", "trials/unlabelled_cues.gdf"],
)
@pytest.mark.parametrize("name", ["S01", "S01.001"])
def test_a_file_without_its_ending_is_known_by_its_first_bytes(path, name):
    assert reading(shutil.copy(CASES / path, name)) == reading(CASES / path)


def test_a_range_keeps_its_leading_zeros():
    path = flicker_file("a_raw.fif", [f"{number:02}" for number in range(1, 13)], lasts=1)
    for meaning in ("01..12=code 1..12", "1..12=code 01..12"):
        events = result("info", path, "--meaning", meaning)["events"]
        assert events == {f"code {number}": 1 for number in range(1, 13)}


def test_epochs_may_hold_a_code_that_event_id_lacks():
    raw = load_raw(flicker_file("a_raw.fif", "123123"))
    events, names = mne.events_from_annotations(raw, verbose="error")
    epochs = mne.Epochs(raw, events, names, 0, 3 - 1 / SFREQ, None, preload=True, verbose="error")
    del epochs.event_id["3"]
    assert right(analyze(epochs, targets=TARGETS[1], study=False)) == (6, 6)
