"""SSVEP accuracy on real EEG, with the peers on the same windows."""

import numpy as np
from _common import LED_FLAGS, SCRATCH, flickerlab, recordings, table
from _peers import HOMES, ask

from flickerlab.analysis._filters import FilterSpec, StreamFilter
from flickerlab.app.acquisition._reader import read_recording

LED = recordings("ssvep-led/*/*_raw.fif")
RESTING = recordings("arithmetic/*_1.edf") + recordings("imagery/S003R0[12].edf")
WINDOWS = (1, 2, 4)


def analyze(*arguments: object) -> dict:
    return flickerlab("analyze", *arguments, "--no-study", "--out", SCRATCH)


def peer_accuracy(peer: str, window: int) -> float:
    """Plain CCA gets the published 3–30 Hz filter; the filter bank brings its own."""
    trials, labels = [], []
    for recording in map(read_recording, LED):
        data = 1e6 * recording.samples.T
        if "FB" not in peer:
            data = StreamFilter(FilterSpec(((3.0, 30.0),)), 256)(data)[0]
        for event in (event for event in recording.events if event.name != "1"):
            start = recording.index_at(event.time + 1)
            trials.append(data[:, start : start + 256 * window])
            labels.append(int(event.name) - 2)
    found = ask(peer, "predict", trials=trials, frequencies=[13, 21, 17], sfreq=256)
    return 100 * float(np.mean(np.equal(found, labels)))


def forced_choice() -> None:
    def ours(decoder: str, window: int) -> float:
        flags = ("--decoder", decoder, "--offset", 1, "--window", window)
        return 100 * analyze(*LED, *LED_FLAGS, *flags)["accuracy"]

    rows = [
        [name, *(ours(name, w) for w in WINDOWS)] for name in ("adaptive", "fbcca", "mec", "cca")
    ]
    rows += [[peer, *(peer_accuracy(peer, w) for w in WINDOWS)] for peer in HOMES]
    table("ssvep-led, no calibration, % right", ["Decoder", "1 s", "2 s", "4 s"], rows)


def self_paced() -> None:
    rows = []
    for rate in (0.1, 0.5, 2):
        setting = ("--false-per-minute", rate)
        result = analyze(*LED, *LED_FLAGS, "--self-paced", "--window", 5, *setting)
        cued = [trial for trial in result["trials"] if trial["label"] != "1"]
        decided = [trial for trial in cued if trial["selected"]]
        replays = [
            flickerlab("replay", path, "--frequencies", "15,12,10,60/7,7.5", *setting)
            for path in RESTING
        ]
        counts, minutes = np.array([(len(r["selections"]), r["seconds"] / 60) for r in replays]).T
        rows.append(
            [
                str(rate),
                100 * len(decided) / len(cued),
                100 * float(np.mean([trial["selected"] == trial["label"] for trial in decided])),
                f"{np.mean([trial['time'] for trial in decided]):.2f}",
                f"{result['rest_selections']} of {result['rest_trials']}",
                f"{counts.sum() / minutes.sum():.2f}",
                f"{(counts / minutes).max():.2f}",
            ]
        )
    header = ["Setting", "Decided %", "Right %", "Time s", "Rest trials", "False/min", "Worst file"]
    table("Self-paced on ssvep-led, and on resting EEG", header, rows)


def crowded() -> None:
    frequencies = ",".join(f"{8 + 0.2 * step:.1f}" for step in range(40))
    counts = [
        len(flickerlab("replay", p, "--frequencies", frequencies)["selections"]) for p in RESTING
    ]
    print(f"\nFalse selections with the speller's 40 frequencies, per resting file: {counts}")


def calibrated() -> None:
    rows = []
    for first, second in zip(LED[::2], LED[1::2], strict=True):
        flickerlab("calibrate", first, *LED_FLAGS, "--out", SCRATCH / "model.json")
        test = (second, *LED_FLAGS, "--offset", 1, "--window", 1)
        results = analyze(*test), analyze(*test, "--model", SCRATCH / "model.json")
        rows.append([first.parent.name, *(100 * result["accuracy"] for result in results)])
    rows.append(["mean", *map(float, np.mean([row[1:] for row in rows], axis=0))])
    table("Second recording at 1 s, % right", ["Person", "No calibration", "Calibrated"], rows)


def other_labs() -> None:
    muse = (*recordings("ssvep-muse/*.csv"), "--targets", "1=30,2=20", "--window", 1)
    rows = [
        [
            name,
            *(
                100 * analyze(*muse, "--decoder", name, "--offset", o)["accuracy"]
                for o in (0, 0.25)
            ),
        ]
        for name in ("adaptive", "cca")
    ]
    table("ssvep-muse at 1 s, % right", ["Decoder", "From 0 s", "From 0.25 s"], rows)
    targets = "STIM_ON_8p57=8.57,STIM_ON_10=10,STIM_ON_12=12,STIM_ON_15=15"
    result = analyze(*recordings("xdf-labs/openbci-ssvep.xdf"), "--targets", targets)
    print(
        f"\nopenbci-ssvep: {result['verdict']} ({result['accuracy']:.0%}, p = {result['p_value']})"
    )


if __name__ == "__main__":
    for part in (forced_choice, self_paced, calibrated, other_labs, crowded):
        part()
