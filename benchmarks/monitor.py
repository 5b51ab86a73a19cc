"""Flicker on a monitor, with the peers on the same samples and labels: `monitor.py [PART]`."""

from pathlib import Path

import mne
import numpy as np
from _common import SCRATCH, flickerlab, recordings, run_parts, table
from _peers import ask

from flickerlab.analysis import Adaptive, itr
from flickerlab.analysis.signal._filters import FilterSpec, StreamFilter
from flickerlab.app.core._channels import OCCIPITAL, pick
from flickerlab.app.files._reader import read_recording
from flickerlab.protocols._files import load_protocol
from support.screen_flicker import (
    CONFIDENT,
    KEYPAD_CYCLES,
    KEYPAD_HERTZ,
    KEYPAD_SECONDS,
    LOCKED,
    MONITOR_HERTZ,
    MONITOR_TARGETS,
    TWELVE_CYCLES,
    TWELVE_HERTZ,
    TWELVE_TARGETS,
    after_labels,
    epochs_copy,
    first_second,
    keypad_accuracy,
)
from support.virtual import protocol_with, run_virtually

TWELVE, MONITOR = recordings("ssvep-twelve/*.fif"), recordings("ssvep-monitor/*.edf")
# Each peer, and the blocks of calibration that it can be given.
PEERS = {"FBCCA": [0], "OACCA": [0], "MSCCA": [1, 2], "ETRCA": [2], "TDCA": [2]}


def analyze(*arguments: object) -> dict:
    return flickerlab("analyze", *arguments, "--no-study", "--out", SCRATCH)


def twelve_for_peers(paths: list) -> dict:
    people = [mne.read_epochs(path, verbose="error") for path in paths]
    return {
        "trials": 1e6 * np.array([epochs.get_data()[..., :256] for epochs in people]),
        "labels": np.array([epochs.events[:, 2] - 1 for epochs in people]),
        "frequencies": TWELVE_HERTZ,
        "cycles": TWELVE_CYCLES,
        "sfreq": 256,
        "latency": 0.135,
    }


def twelve() -> None:
    given = twelve_for_peers(TWELVE)
    rows = [["adaptive", *(first_second(TWELVE, blocks, SCRATCH) for blocks in range(3))]]
    for peer, blocks in PEERS.items():
        found = {
            n: ask(f"SSVEPAnalysisToolbox {peer}", "session", **given, known=12 * n) for n in blocks
        }
        rows.append([peer, *(100 * found[n] if n in found else "" for n in range(3))])
    table("ssvep-twelve, first second, % right", ["Blocks of calibration", "0", "1", "2"], rows)


def any_two_blocks() -> None:
    """Each block and the next calibrate in turn, as 180 trials cannot tell close decoders apart."""
    rows: dict[str, list[float]] = {"adaptive": [], "MSCCA": [], "ETRCA": []}
    for first in range(5):
        paths = [rotated_copy(path, SCRATCH / path.name, 12 * first) for path in TWELVE]
        rows["adaptive"].append(first_second(paths, 2, SCRATCH))
        for peer in ("MSCCA", "ETRCA"):
            given = twelve_for_peers(paths)
            rows[peer].append(
                100 * ask(f"SSVEPAnalysisToolbox {peer}", "session", **given, known=24)
            )
    header = ["From block", *"12345", "Mean"]
    cells = [[name, *own, float(np.mean(own))] for name, own in rows.items()]
    table("ssvep-twelve, two blocks of calibration, % right", header, cells)


def rotated_copy(source: Path, path: Path, first: int) -> Path:
    epochs = mne.read_epochs(source, verbose="error")
    events = epochs.events.copy()
    events[:, 2] = np.roll(events[:, 2], -first)
    data = np.roll(epochs.get_data(), -first, axis=0)
    mne.EpochsArray(data, epochs.info, events, verbose="error").save(
        path, overwrite=True, verbose="error"
    )
    return path


def keypad_for_peers(paths: list[Path]) -> dict:
    """The EEG is unfiltered, so the peers get Flickerlab's causal high-pass and notches first."""
    trials, labels = [], []
    for recording in map(read_recording, paths):
        filters = Adaptive(KEYPAD_HERTZ, recording.sfreq).filters()
        filters = FilterSpec(((filters.bands[0][0], np.inf),), filters.notches)
        data = StreamFilter(filters, recording.sfreq)(1e6 * recording.samples.T.astype(float))[0]
        channels = pick(recording.channels, [], region=OCCIPITAL)
        for event in recording.events:
            start = recording.index_at(event.time)
            trials.append(data[channels, start : start + round(KEYPAD_SECONDS * recording.sfreq)])
            labels.append(int(event.name) - 1)
    return {
        "trials": np.array([trials]),
        "labels": np.array([labels]),
        "frequencies": KEYPAD_HERTZ,
        "cycles": KEYPAD_CYCLES,
        "sfreq": recording.sfreq,
        "latency": 0.135,
    }


def keypad() -> None:
    rows = []
    for runs in (1, 2):
        found: dict[str, list[float]] = {"adaptive": [], "ETRCA": [], "MSCCA": []}
        for colour in ("white", "red-green"):
            sitting = recordings(f"ssvep-keypad/{colour}_*.fif")
            found["adaptive"].append(keypad_accuracy(sitting, runs, SCRATCH))
            given = keypad_for_peers(sitting[:runs] + sitting[2:]) | {"known": 64 * runs}
            for peer in ("ETRCA", "MSCCA"):
                found[peer].append(100 * ask(f"SSVEPAnalysisToolbox {peer}", "session", **given))
        rows += [[runs, name, *own, float(np.mean(own))] for name, own in found.items()]
    header = ["Runs of calibration", "Decoder", "white", "red-green", "Mean"]
    table("ssvep-keypad, runs 3 to 5, % right", header, rows)


def confident() -> None:
    """At the speller's default, and at 0.99. The epochs last 4 s."""
    rows = []
    for confidence in (load_protocol("speller").decoder.confidence, 0.99):
        rule = ("--confidence", confidence, "--window", 4)
        results = [analyze(path, *LOCKED, *rule) for path in TWELVE]
        right, seconds = np.array([(found["accuracy"], found["seconds"]) for found in results]).T
        rate = np.mean([itr(12, a, s + 1) for a, s in zip(right, seconds, strict=True)])
        rows.append([str(confidence), 100 * right.mean(), f"{seconds.mean():.2f}", rate])
    table("ssvep-twelve, no calibration", ["Confidence", "% right", "s", "bit/min"], rows)


def spoilt() -> None:
    rows = []
    for name, flags in (("With --phases", LOCKED), ("Without", TWELVE_TARGETS)):
        whole = [epochs_copy(path, SCRATCH / path.name, jitter=0.03) for path in TWELVE]
        found = analyze(*whole, *flags, *CONFIDENT)
        at_1_s = [first_second(TWELVE, blocks, SCRATCH, flags, jitter=0.03) for blocks in (0, 1)]
        rows.append([name, *at_1_s, 100 * found["accuracy"], f"{found['seconds']:.2f}"])
    header = ["Onsets jittered by 30 ms", "1 s", "1 s, one block", "At 0.99", "in s"]
    table("ssvep-twelve, % right", header, rows)
    rows = []
    for name, mislabel in (("Right", 0), ("2 Hz off", 1), ("0.5 Hz off", 3)):
        rows.append([name, *after_labels(TWELVE, mislabel, SCRATCH)])
    table("ssvep-twelve at 0.99, % right", ["Block 1's labels", "Block 2", "3", "4", "5"], rows)


def monitor_windows(seconds: int) -> dict:
    trials, labels = [], []
    for recording in map(read_recording, MONITOR):
        channels = pick(recording.channels, [], region=OCCIPITAL)
        for event in (event for event in recording.events if event.name != "rest"):
            start = recording.index_at(event.time + 0.5)
            trials.append(1e6 * recording.samples[start : start + 128 * seconds, channels].T)
            labels.append(int(event.name) - 1)
    return {"trials": np.array([trials]), "labels": np.array([labels])}


def emotiv() -> None:
    def forced(decoder: str, window: int) -> float:
        flags = ("--decoder", decoder, "--offset", 0.5, "--window", window)
        return 100 * analyze(*MONITOR, *MONITOR_TARGETS, *flags)["accuracy"]

    rows = [[name, forced(name, 2), forced(name, 4)] for name in ("adaptive", "cca")]
    given = {
        "frequencies": MONITOR_HERTZ,
        "cycles": [0] * 5,
        "sfreq": 128,
        "latency": 0,
        "known": 0,
    }
    found = [
        ask("SSVEPAnalysisToolbox FBCCA", "session", **monitor_windows(s), **given) for s in (2, 4)
    ]
    rows.append(["FBCCA, the window alone", *(100 * right for right in found)])
    table("ssvep-monitor from 0.5 s, % right", ["Decoder", "2 s", "4 s"], rows)


def rule_rows(expected: list[dict], self_paced: list[dict], limit: float) -> list[float]:
    def right(trials: list[dict]) -> float:
        return 100 * float(np.mean([trial["selected"] == trial["label"] for trial in trials]))

    expected = [trial for trial in expected if trial["label"] != "rest"]
    rests = [trial["selected"] is not None for trial in self_paced if trial["label"] == "rest"]
    return [
        right(expected),
        f"{np.mean([trial['time'] for trial in expected]):.2f}",
        right([trial for trial in expected if trial["time"] < limit - 0.01]),
        right([trial for trial in self_paced if trial["label"] != "rest"]),
        100 * float(np.mean(rests)),
    ]


def print_rules(title: str, paths: list, *flags: object, offset: float = 0.0) -> None:
    limits = ("--offset", offset, "--window", 5)
    expected = analyze(*paths, *flags, *limits, "--confidence", 0.95)["trials"]
    self_paced = analyze(*paths, *flags, *limits, "--self-paced")["trials"]
    header = ["At 0.95: right", "in s", "Before the limit", "Self-paced: right", "Rests"]
    table(title, header, [rule_rows(expected, self_paced, 5 + offset)])


def rules() -> None:
    print_rules("ssvep-monitor, %", MONITOR, *MONITOR_TARGETS, "--rest", "rest")


def weak_simulator() -> None:
    """Like the real runs: five targets of 5 s, with rests, and no model."""
    targets = [{"name": str(k), "frequency": f"60/{k}"} for k in range(5, 10)]
    protocol = protocol_with("ssvep-calibration", targets=targets, trials__rounds=3)
    paths = [
        run_virtually(protocol, sim_weak=True, participant=f"p{n}", seed=n, out=SCRATCH).path
        for n in range(16)
    ]
    found = [100 * analyze(*paths, "--offset", 0.5, "--window", w)["accuracy"] for w in (2, 4)]
    table("Simulated, --sim-weak, from 0.5 s, % right", ["2 s", "4 s"], [found])
    print_rules("Simulated, --sim-weak, %", paths)


def recommended() -> None:
    """Each person's first four runs rank the frequencies, and the other six score them."""
    by_rank = []
    for first in range(0, len(MONITOR), 10):
        flags = (*MONITOR_TARGETS, "--offset", 0.5, "--window", 2)
        ranking, scoring = MONITOR[first : first + 4], MONITOR[first + 4 : first + 10]
        made = flickerlab("calibrate", *ranking, *flags, "--out", SCRATCH / "model.json")
        confusion = np.array(analyze(*scoring, *flags)["confusion"])
        order = np.argsort(list(made["strength_by_target"].values()))[::-1]
        by_rank.append((confusion.diagonal() / confusion.sum(axis=1))[order])
    table(
        "ssvep-monitor at 2 s, % right",
        ["Best", "2", "3", "4", "Worst"],
        [100 * np.mean(by_rank, axis=0)],
    )


if __name__ == "__main__":
    run_parts(
        twelve,
        any_two_blocks,
        keypad,
        confident,
        spoilt,
        emotiv,
        rules,
        weak_simulator,
        recommended,
    )
