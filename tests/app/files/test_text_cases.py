"""Text exports that are easily misread: each case, a variation of it, and other ways to save it."""

import contextlib
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from flickerlab.analysis import FlickerlabError
from flickerlab.app import load_raw
from flickerlab.app.files._reader import read_recording
from flickerlab.protocols._files import load_protocol
from support.cases import CASES, reading, rewritten, varied
from support.cli import call, refusal, result

BARE_TABS = {"header": False, "separator": "\t"}
CYTON, ENOBIO = [("16", 0.4), ("32", 2)], [("1", 0.4), ("2", 1.6)]
LABELS = [("12", 0), ("7.5", 3), ("15", 6), ("8.57", 9)]
BLOCKS = [("7.5", 0), ("15", 150), ("12", 300)]
PULSES = [("D17", 0.4), ("D17", 1.6), ("D17", 2.8)]
STIMULATIONS = [("33025", 2), ("33026", 6), ("33025", 10), ("33026", 14)]
JOINED = sorted([*STIMULATIONS, *[("32779", at) for at in (2, 6, 14)]], key=lambda e: e[1])
MENTALAB = {"events": str(CASES / "mentalab_Marker.csv")}
SIXES = [("0.666", 0.8), ("0.666", 2), ("0.666", 3.2)]

# The rate, the EEG channels, the events, and the flags needed.
RIGHT = {
    "brainflow_cyton_raw.csv": (250, 8, CYTON, {}),
    "brainflow_ganglion.csv": (200, 4, [("1", 1), ("2", 3.5)], {}),
    "enobio.easy": (500, 8, ENOBIO, {}),
    "enobio_renamed.txt": (500, 8, ENOBIO, {}),
    "unicorn_17_no_header.csv": (250, 8, [], {"sfreq": 250}),
    "bitalino.txt": (1000, 1, [], {}),
    "mindmonitor_256hz_no_elements.csv": (256, 5, [], {}),
    "mindmonitor_empty_elements_12hz.csv": (256, 5, [], {}),
    "sparse_label_columns.csv": (250, 8, [("10.25", 1), ("12.75", 4)], {}),
    "label_frequency_constant.csv": (200, 4, [], {}),
    "comma_in_header_name.csv": (128, 5, [("1", 2.35)], {"sfreq": 128}),
    "mindmonitor_1hz.csv": (1, 5, [], {}),
    "mindmonitor_1hz_excel.csv": (1, 5, [], {}),
    "pandas_numbered_header.csv": (250, 8, SIXES, {}),
    "blocks_out_of_order.csv": (200, 4, BLOCKS, {}),
    "label_frequency.csv": (200, 4, LABELS, {}),
    "openbci_digital_trigger.txt": (250, 8, PULSES, {}),
    "mentalab_ExG.csv": (250, 4, [("sw_10", 1), ("sw_12", 4)], MENTALAB),
    "openvibe_single.csv": (128, 3, STIMULATIONS, {}),
    "openvibe_joined.csv": (128, 3, JOINED, {}),
}


def columns(*order):
    return lambda table: table.iloc[:, list(order)]


def reversed_columns(table):
    return table.iloc[:, ::-1]


def renamed(**names):
    return lambda table: table.rename(columns=names)


def with_daisy(table):
    return pd.concat(
        [table.iloc[:, :9], table.iloc[::-1, 1:9].reset_index(drop=True), table.iloc[:, 9:]], axis=1
    )


# How each is changed, how it is laid out, and what then differs of its rate and its EEG channels.
VARIATIONS = [
    ("brainflow_cyton_raw.csv", with_daisy, BARE_TABS, {1: 16}),
    ("brainflow_cyton_raw.csv", reversed_columns, BARE_TABS, {}),
    ("brainflow_ganglion.csv", columns(13, 0, 1, 2, 3, 5, 6, 7), BARE_TABS, {1: 3, 2: []}),
    ("enobio.easy", columns(0, 1, 2, 3, 8, 9, 10, 11, 12), BARE_TABS, {1: 4}),
    ("enobio_renamed.txt", columns(*range(8), 11, 12), BARE_TABS, {}),
    ("enobio_renamed.txt", reversed_columns, BARE_TABS, {}),
    ("unicorn_17_no_header.csv", columns(*range(16, 7, -1), *range(6)), {"header": False}, {1: 6}),
    ("mindmonitor_256hz_no_elements.csv", reversed_columns, {}, {}),
    ("mindmonitor_empty_elements_12hz.csv", renamed(Elements="Notes"), {}, {}),
    ("sparse_label_columns.csv", columns(10, 9, 0, 1, 2), {}, {1: 2}),
    ("label_frequency_constant.csv", renamed(blink_freq="ADC_Status"), {}, {}),
    ("label_frequency_constant.csv", lambda table: table.assign(gain="24"), {}, {}),
    ("mindmonitor_1hz.csv", lambda table: table.iloc[::2], {}, {0: 0.5}),
    ("mindmonitor_1hz_excel.csv", columns(0, 21, 22), {}, {1: 2}),
    ("pandas_numbered_header.csv", lambda table: table.reset_index(names=""), {}, {}),
    ("blocks_out_of_order.csv", lambda table: table.iloc[np.roll(range(3000), 1000), ::-1], {}, {}),
    ("label_frequency.csv", renamed(blink_freq="condition"), {}, {}),
    (
        "openbci_digital_trigger.txt",
        lambda table: table.iloc[:, [0, 1, 2, 16, 22]],
        {"skip": 4},
        {1: 2},
    ),
    ("mentalab_ExG.csv", lambda table: table.iloc[::2, :3], {}, {0: 125, 1: 2}),
    ("openvibe_single.csv", renamed(O1="Channel 1", Oz="Channel 2"), {}, {}),
    (
        "openvibe_joined.csv",
        lambda table: reversed_columns(table).rename(columns=str.upper),
        {},
        {},
    ),
    ("openvibe_joined.csv", lambda table: table.drop(columns="Oz"), {}, {1: 2}),
]


def assert_reads_as(path, sfreq, n_eeg, events, hints):
    found = reading(path, **hints)
    assert found[:2] == (sfreq, n_eeg)
    assert sorted(found[2]) == sorted(events)


@pytest.mark.parametrize("name", RIGHT)
def test_a_case(name):
    assert_reads_as(CASES / name, *RIGHT[name])


@pytest.mark.parametrize(("name", "change", "layout", "differences"), VARIATIONS)
def test_a_variation(name, change, layout, differences):
    expected = [differences.get(place, value) for place, value in enumerate(RIGHT[name])]
    assert_reads_as(varied(name, change, **layout), *expected)


SAVINGS = {
    "UTF-16": lambda text: text.encode("utf-16"),
    "mark and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "title": lambda text: f"Sesión de prueba\n{text}".encode("cp1252"),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n", 9) + "\n\n").encode(),
    "tabs": lambda text: re.sub(r"(?m)^[^#%].*", lambda m: m[0].replace(",", "\t"), text).encode(),
    "decimal commas": lambda text: re.sub(
        r"(?m)^[^#%].*", lambda m: re.sub(r"(?<=\d)\.(?=\d)", ",", re.sub("[,\t]", ";", m[0])), text
    ).encode(),
}


@pytest.mark.parametrize("name", RIGHT)
def test_however_it_is_saved(name):
    for saving, save in SAVINGS.items():
        Path(name).write_bytes(save((CASES / name).read_text()))
        *expected, hints = RIGHT[name]
        sfreq, n_eeg, events = reading(name, **hints)
        assert [sfreq, n_eeg, sorted(events)] == [*expected[:2], sorted(expected[2])], saving


def test_neuroelectrics_is_in_nanovolts_and_takes_its_names_from_the_info_file():
    for name in ("enobio.easy", "enobio_renamed.txt"):
        assert load_raw(CASES / name).get_data()[0, 0] == pytest.approx(-1150319e-9)
    listing = "".join(f"\tChannel {n}: {site}\n" for n, site in enumerate(("P7", "Oz"), start=1))
    Path("enobio.info").write_text(f"Number of EEG channels: 2\nEEG sampling rate: 500\n{listing}")
    path = varied("enobio.easy", columns(0, 1, 8, 9, 10, 11, 12), **BARE_TABS)
    assert result("info", path)["eeg_channels"] == ["P7", "Oz"]


def test_opensignals_says_which_input_is_eeg():
    assert result("info", CASES / "bitalino.txt")["eeg_channels"] == ["A1"]
    changes = ('"sensor": ["EEG"]', '"sensor": ["EEGBITREV"]'), ("A1", "A4"), ("1000,", "100,")
    found = result("info", rewritten("bitalino.txt", *changes))
    assert (found["sfreq"], found["eeg_channels"]) == (100, ["A4"])
    assert "holds no EEG" in refusal("info", rewritten("bitalino.txt", ('["EEG"]', '["ECG"]')))


def test_an_empty_column_does_not_delay_a_selection():
    control, other = (
        result("replay", CASES / name, "--frequencies", "12,15,20")["selections"]
        for name in ("control_no_elements_12hz.csv", "mindmonitor_empty_elements_12hz.csv")
    )
    assert other == control and control[0]["frequency"] == 12


def test_a_separator_in_a_name_shifts_no_column_in_silence():
    path = rewritten("comma_in_header_name.csv", ("AF3", "AF3 (left, front)"))
    assert read_recording(path, sfreq=128).eeg_names[:2] == ["AF3 (left,front)", "T7"]
    path = rewritten("comma_in_header_name.csv", ("['a','b']", " a, b"))
    assert "more names than the rows" in read_recording(path, sfreq=128).warnings[0]


@pytest.mark.parametrize("name", ["mindmonitor_1hz.csv", "mindmonitor_1hz_excel.csv"])
def test_one_row_a_second_is_too_slow(name):
    found = result("info", CASES / name)
    assert found["seconds"] == 120 and "Recording Interval" in found["warnings"][0]
    assert "too slow to decode" in refusal("replay", CASES / name, "--frequencies", "12,15")


def test_rows_out_of_order_get_one_message():
    generator = np.random.default_rng(0)
    for path in (
        CASES / "shuffled_rows.csv",
        varied("mentalab_ExG.csv", lambda table: table.sample(frac=1, random_state=generator)),
        varied("label_frequency.csv", lambda table: table.iloc[::-1]),
    ):
        assert "out of order" in refusal("replay", path, "--frequencies", "12,15")


def test_blocks_are_kept_apart():
    assert result("info", CASES / "blocks_out_of_order.csv")["gaps"] == 2
    assert len(read_recording(CASES / "pandas_numbered_header.csv").samples) == 1000
    twice = varied("mentalab_ExG.csv", lambda table: pd.concat([table, table]))
    found = result("info", twice)
    assert (found["sfreq"], found["gaps"], found["seconds"]) == (250, 1, 16)
    assert "start again" in found["warnings"][0]


def test_a_counter_that_is_asked_for_is_named_with_the_electrodes_numbers():
    (warning,) = result("info", CASES / "brainflow_ganglion.csv", "--channels", "1,2,3,4")[
        "warnings"
    ]
    assert re.search("Column 1 .* a counter.* 2,3,4,5", warning)
    flags = ("--channels", "1,2", "--frequencies", "12,15")
    assert (
        "Column 1 (Ch1) is a counter"
        in call("replay", CASES / "brainflow_cyton_raw.csv", *flags)[2]
    )


@pytest.mark.parametrize("name", ["export_cp1251.csv", "export_stray_byte.csv"])
def test_garbled_events_get_a_message_about_the_encoding(name):
    (warning,) = result("info", CASES / name)["warnings"]
    assert re.search(f"{name} .* encoding.* Western European.* save it as UTF-8", warning)


@pytest.mark.parametrize(
    ("word", "encoding", "is_read"),
    [("relajación", "cp1252", True), ("見る", "cp932", False), ("κοίτα", "cp1253", False)],
)
def test_other_code_pages(word, encoding, is_read, capsys):
    text = (CASES / "mentalab_Marker.csv").read_text().replace("sw_10", word)
    Path("events.csv").write_bytes(text.encode(encoding))
    status, output, errors = call("info", CASES / "mentalab_ExG.csv", "--events", "events.csv")
    assert status == 0 and errors.count("Western European") == 1 and is_read == (word in output)
    protocol = (CASES / "protocol_cp1251.toml").read_bytes().decode("cp1251")
    protocol = re.sub('description = ".*"', f'description = "{word}"', protocol)
    Path("mine.toml").write_bytes(protocol.encode(encoding))
    assert (load_protocol("mine.toml").description == word) == is_read
    assert capsys.readouterr().err.count("Western European") == 1


@pytest.mark.parametrize("name", ["protocol_cp1251.toml", "protocol_cp932.toml"])
def test_a_protocol_in_another_code_page_gets_a_message_about_the_encoding(name, capsys):
    Path(name).write_bytes((CASES / name).read_bytes())
    with contextlib.suppress(FlickerlabError):  # the second byte of a letter may be a backslash
        load_protocol(name)
    assert capsys.readouterr().err.count("Western European") == 1


def test_a_spreadsheets_totals_and_brackets_are_not_taken_for_samples_or_events():
    Path("a.csv").write_text((CASES / "mentalab_ExG.csv").read_text() + "Total,1,2,3,4\n")
    recording = read_recording("a.csv")
    assert len(recording.samples) == 2000 and "totals" in recording.warnings[0]
    text = (CASES / "brainflow_cyton_raw.csv").read_text()
    Path("b.csv").write_text(re.sub(r"-([\d.]+)", r"(\1)", text))
    assert "is not a number" in refusal("info", "b.csv")


def test_a_table_of_trials_holds_no_eeg():
    plain = varied("psychopy_trials.csv", columns(0, 3, 4))
    Path("long.csv").write_text(
        "trial,freq,correct\n" + "".join(f"{n},{10 + n % 2},1\n" for n in range(99))
    )
    for path in (CASES / "psychopy_trials.csv", plain, "long.csv"):
        assert "holds no EEG" in refusal("info", path)


@pytest.mark.parametrize(
    "table",
    [
        "onset\tduration\ttrial_type\n1\t2\tgo\n4\t2\tstop\n",
        "sample;label\n250;go\n1000;stop\n",
        "501,0;go\n504,0;stop\n",
        "Notes,\nname,time\n,s\ngo,1\nstop,4.0\n",
        "Notes of the day\nname,time\ngo,1\nstop,4.0\n",
    ],
)
def test_a_table_of_events_on_any_of_three_clocks(table):
    Path("events.txt").write_text(table)
    assert reading(CASES / "mentalab_ExG.csv", events="events.txt")[2] == [("go", 1), ("stop", 4)]
    Path("events.txt").write_text("time,name\n9000,go\n")
    assert "do not lie within" in refusal(
        "info", CASES / "mentalab_ExG.csv", "--events", "events.txt"
    )


def test_each_guess_is_shown_and_can_be_overruled():
    path = CASES / "sparse_label_columns.csv"
    _, said, _ = call("info", path)
    assert "Rate: the times in time" in said and "Events: the column Frequency" in said
    assert "Columns 2–9 (CH1 to CH8), eeg: it varies like EEG" in said
    assert "Color Code (2)" in said and "Unit, microvolts: a guess" in said
    found = result("info", path, "--events", "Color Code", "--unit", "mV", "--sfreq", 500)
    assert (found["events"], found["sfreq"], found["unit"]) == ({"1": 1, "2": 1}, 500, "mV")
    assert found["grounds"] == {
        "sfreq": "--sfreq",
        "unit": "--unit",
        "events": "--events Color Code",
    }
    assert load_raw(path, unit="mV").get_data("CH1")[0, 0] == pytest.approx(-2.3e-3)
    assert "V, mV, uV or nV" in refusal("info", path, "--unit", "furlong")
    assert "Color Code, Frequency" in refusal("info", path, "--events", "Colour")


def test_a_quiet_or_railed_electrode_is_still_eeg():
    samples = np.random.default_rng(0).normal(0, [300, 10, 300, 300], (2000, 4))
    samples[200:, 2], samples[:, 3] = -187_500, 187_500
    np.savetxt("a.csv", samples.round(1), delimiter=",")
    assert reading("a.csv", sfreq=250) == (250, 4, [])


def test_the_preview_draws_the_eeg_and_the_events():
    from PIL import Image

    path = result("info", CASES / "brainflow_cyton_raw.csv", "--preview")["preview"]
    pixels = np.array(Image.open(path).convert("RGB"), dtype=int)
    red, _, blue = pixels.transpose(2, 0, 1)
    assert (blue > red + 100).sum() > 2000 and (red > blue + 100).sum() > 200


def test_a_numbered_header_alone_is_no_eeg():
    Path("a.csv").write_text("0,1,2,3\n")
    assert "holds no EEG" in refusal("info", "a.csv", "--sfreq", 250)
