"""SSVEP accuracy on real EEG, with the peers on the same windows: `accuracy.py [PART]`."""

import numpy as np
from _common import LED_FLAGS, SCRATCH, flickerlab, recordings, run_parts, table
from _peers import HOMES, ask

from flickerlab.analysis import Adaptive
from flickerlab.analysis.rules._selector import Watch
from flickerlab.analysis.signal._filters import FilterSpec, StreamFilter
from flickerlab.app.core._channels import OCCIPITAL, pick
from flickerlab.app.files._reader import read_recording
from flickerlab.app.offline._replay import run_through
from flickerlab.app.paradigms.ssvep._decoding import SsvepSetup
from flickerlab.protocols._files import load_protocol
from flickerlab.protocols._ssvep import SsvepDecoder

LED = recordings("ssvep-led/*/*_raw.fif")
RESTING = recordings("arithmetic/*_1.edf") + recordings("imagery/S003R0[12].edf")
WINDOWS = (1, 2, 4)


def analyze(*arguments: object) -> dict:
    return flickerlab("analyze", *arguments, "--no-study", "--out", SCRATCH)


def windows_alone(window: int, *, filtered: bool) -> tuple[np.ndarray, list[int]]:
    trials, labels = [], []
    for recording in map(read_recording, LED):
        data = 1e6 * recording.samples.T
        if filtered:
            data = StreamFilter(FilterSpec(((3.0, 30.0),)), 256)(data)[0]
        for event in (event for event in recording.events if event.name != "1"):
            start = recording.index_at(event.time + 1)
            trials.append(data[:, start : start + 256 * window])
            labels.append(int(event.name) - 2)
    return np.array(trials), labels


def peer_accuracy(peer: str, window: int) -> float:
    """Plain CCA gets the published 3–30 Hz filter; the filter bank brings its own."""
    trials, labels = windows_alone(window, filtered="FB" not in peer)
    found = ask(peer, "predict", trials=trials, frequencies=[13, 21, 17], sfreq=256)
    return 100 * float(np.mean(np.equal(found, labels)))


def forced_choice() -> None:
    def ours(decoder: str, window: int) -> float:
        flags = ("--decoder", decoder, "--offset", 1, "--window", window)
        return 100 * analyze(*LED, *LED_FLAGS, *flags)["accuracy"]

    rows = [
        [name, *(ours(name, w) for w in WINDOWS)] for name in ("adaptive", "fbcca", "mec", "cca")
    ]
    alone = Adaptive([13, 21, 17], 256)
    scores = [100 * alone.score(*windows_alone(w, filtered=False)) for w in WINDOWS]
    rows.append(["Adaptive.predict, the window alone", *scores])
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


def published_threshold() -> None:
    """`five-letters`' MEC rule, listening for its own frequencies through each 5 s of rest."""
    protocol, rows = load_protocol("five-letters"), {}
    for path in recordings("ssvep-monitor/*.edf"):
        recording = read_recording(path)
        channels = pick(recording.channels, [], region=OCCIPITAL)
        hertz = [target.hertz for target in protocol.targets]
        decoding = SsvepSetup(protocol.decoder, hertz, recording.sfreq).start(len(channels))
        rests = [event for event in recording.events if event.name == "rest"]
        watches = [Watch(0, decoding.new_rule(1), rest.time, 5) for rest in rests]
        updates = run_through(recording, channels, decoding.selector, watches)
        fired = sum(update.selected is not None for update in updates)
        rows[path.name[:4]] = rows.get(path.name[:4], 0) + np.array([fired, len(rests)])
    rows["all"] = sum(rows.values())
    cells = [[name, f"{a} of {b}", 100 * float(a / b)] for name, (a, b) in rows.items()]
    table("five-letters' MEC threshold at rest on ssvep-monitor", ["Person", "Rests", "%"], cells)


def crowded() -> None:
    frequencies = ",".join(f"{8 + 0.2 * step:.1f}" for step in range(40))
    counts = [
        len(flickerlab("replay", p, "--frequencies", frequencies)["selections"]) for p in RESTING
    ]
    print(f"\nFalse selections with the speller's 40 frequencies, per resting file: {counts}")


def white_noise() -> None:
    """Simulated: four channels for 20 min, at the default of 0.5 false selections a minute."""
    rows, stamps = [], np.arange(20 * 60 * 128) / 128
    noise = np.random.default_rng(0).normal(size=(len(stamps), 4))
    for hertz in ([21], [13, 17, 21], [15, 12, 10, 60 / 7, 7.5]):
        decoding = SsvepSetup(SsvepDecoder(), hertz, 128).start(4)
        decoding.selector.watch(Watch(0, decoding.new_rule(1), 0, np.inf, continuous=True))
        count = sum(update.selected is not None for update in decoding.selector.push(noise, stamps))
        rows.append([", ".join(f"{frequency:.3g}" for frequency in hertz), f"{count / 20:.2f}"])
    table("Selections a minute in white noise", ["Hz", "Selections"], rows)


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
    run_parts(
        forced_choice,
        self_paced,
        published_threshold,
        calibrated,
        other_labs,
        crowded,
        white_noise,
    )
