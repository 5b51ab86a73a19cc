"""Headsets' text exports, in layouts made up here after the makers' own."""

from pathlib import Path

import numpy as np
import pytest

from flickerlab.app.files._reader import read_recording
from support.cli import refusal, result

COUNT = 600
EEG = np.round(np.random.default_rng(0).normal(4200, 30, (COUNT, 3)), 3)
MARKS = 2 * (np.arange(COUNT) // 100 % 3 == 1)  # held for a whole trial
TIMES = np.arange(COUNT) / 128


def lines(row):
    return [row(i, *(f"{value:.3f}" for value in EEG[i])) for i in range(COUNT)]


CLEAN = "\n".join(
    ["Time,O1,Oz,O2,Marker", *lines(lambda i, a, b, c: f"{TIMES[i]:.4f},{a},{b},{c},{MARKS[i]}")]
)
LAYOUTS = {
    "clean": CLEAN,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "  "),
    "upper case": CLEAN.upper(),
    "title and blank rows": "Session of 3 May\n\n" + CLEAN.replace("\n", "\n,,,,\n", 3) + "\n\n",
    "trailing separators": CLEAN.replace("\n", ",\n") + ",",
    "comments": "# Device: X\n# " + CLEAN.replace("\n1.0000", "\n# battery low\n1.0000"),
    "units row": CLEAN.replace("\n", "\ns,uV,uV,uV,\n", 1),
    "quoted decimal commas": "\n".join(
        ",".join(f'"{cell.replace(".", ",")}"' for cell in line.split(","))
        for line in CLEAN.split("\n")
    ),
    "Emotiv": "\n".join(
        [
            "title:s1, start timestamp:1700000000.0, sampling rate:eeg_128;mot_64, samples:600",
            "Timestamp,EEG.Counter,EEG.Interpolated,EEG.O1,EEG.Oz,EEG.O2,EEG.RawCq,MarkerIndex,"
            "MarkerValueInt,CQ.O1,MOT.AccX,POW.O1.Alpha",
            *lines(
                lambda i, a, b, c: (
                    f"{1.7e9 + TIMES[i]:.6f},{i % 128},0,{a},{b},{c},{i % 7},"
                    f"{(MARKS[i] and i // 100) or ''},{MARKS[i] or ''},4,{a if i % 2 else ''},{b if i % 16 == 0 else ''}"
                )
            ),
        ]
    ),
    "old Emotiv": "\n".join(
        [
            "title:s1, sampling:128, labels:COUNTER O1 Oz O2 CQ_O1 MARKER, chan:6",
            *lines(lambda i, a, b, c: f"{i % 128}, {a}, {b}, {c}, 4, {MARKS[i]}"),
        ]
    ),
    "BrainFlow": "\n".join(
        lines(
            lambda i, a, b, c: (
                f"{i % 256}\t{a}\t{b}\t{c}\t{i // 10 % 7 / 50}\t192\t0\t{1.7e9 + TIMES[i]:.6f}\t{MARKS[i]}"
            )
        )
    ),
    "clock times": "\n".join(
        [
            "TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,Gyro_X,Elements",
            *lines(
                lambda i, a, b, c: (
                    f"2024-05-03 10:00:{TIMES[i]:06.3f},0.{i},{a},{b},{c},{a},{'2 ' * bool(MARKS[i])}"
                )
            ),
        ]
    ).replace("Elements", "Event"),
    "milliseconds": "\n".join(
        ["t,a,b,c,stim", *lines(lambda i, a, b, c: f"{1000 * TIMES[i]:.1f},{a},{b},{c},{MARKS[i]}")]
    ),
}


def assert_as_clean(path):
    recording = read_recording(path)
    eeg = [index for index, channel in enumerate(recording.channels) if channel.kind == "eeg"]
    assert recording.sfreq == 128
    assert np.array_equal(recording.samples[:, eeg], EEG)
    assert [(e.name, recording.index_at(e.time)) for e in recording.events] == [
        ("2", 100),
        ("2", 400),
    ]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_recording(layout):
    Path("a.csv").write_text(LAYOUTS[layout], encoding="utf-8")
    assert_as_clean("a.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_every_encoding_gives_the_same_recording(encoding):
    Path("a.txt").write_bytes(f"Sesión\n{CLEAN}".replace("\n", "\r\n").encode(encoding))
    assert_as_clean("a.txt")


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32"])
def test_utf_16_without_its_mark_and_utf_32_are_refused(encoding):
    Path("a.txt").write_bytes(f"Sesión\n{CLEAN}".encode(encoding))
    assert "save it as UTF-8" in refusal("info", "a.txt")


def test_events_as_words():
    Path("a.csv").write_text(
        CLEAN.replace(",2\n", ",left\n").replace(",0\n", ",\n"), encoding="utf-8"
    )
    assert result("info", "a.csv")["events"] == {"left": 2}


def test_a_rate_that_cannot_be_known_is_asked_for():
    Path("a.csv").write_text("\n".join(lines(lambda i, *cells: ",".join(cells))), encoding="utf-8")
    assert "--sfreq" in refusal("info", "a.csv")
    found = result("info", "a.csv", "--sfreq", 200, "--channels", "1,3")
    assert (found["seconds"], found["eeg_channels"]) == (3, ["Ch1", "Ch3"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace(".", ","), "both separator and decimal mark"),
        (CLEAN.replace(f"{EEG[5, 1]:.3f}", "n.a?"), "line 7: 'n.a?' in column Oz"),
        ("a;b\n" + "1,234;5,678\n" * 20, "decimals or thousands"),
    ],
)
def test_what_is_ambiguous_is_named(text, cause):
    Path("a.csv").write_text(text, encoding="utf-8")
    assert cause in refusal("info", "a.csv")
