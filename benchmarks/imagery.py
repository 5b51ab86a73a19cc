"""Mental tasks and event-locked detection on real EEG."""

import numpy as np
from _common import SCRATCH, flickerlab, recordings, run_parts, table

from flickerlab.analysis.decoders._building import task_decoder
from flickerlab.analysis.decoders._table import TASKS, decoder_names
from flickerlab.analysis.statistics._detection import detect
from flickerlab.analysis.statistics._detection_rates import EPOCH_COUNTS, roc_of
from flickerlab.analysis.statistics._validation import CrossValidation, stratified_folds
from flickerlab.app.files._reader import read_recording
from flickerlab.app.offline._task import Request, task_of
from flickerlab.app.paradigms.mental_tasks._epochs import Epochs
from support.resting import SITES, made_up_epochs, resting_eeg

SETS = {
    "left/right": ("imagery/S001R0[48].edf", "imagery/S001R12.edf"),
    "fists/feet": ("imagery/S001R06.edf", "imagery/S001R1[04].edf"),
}


def files(name: str) -> list:
    return [path for pattern in SETS[name] for path in recordings(pattern)]


def mental_tasks() -> None:
    jobs = {name: (*files(name), "--classes", "T1,T2") for name in SETS}
    jobs["rest/subtraction"] = (
        *recordings("arithmetic/*.edf"),
        "--classes",
        "_1,_2",
        "--seconds",
        60,
    )
    results = [flickerlab("analyze", *job, "--out", SCRATCH)["decoders"] for job in jobs.values()]
    rows = [
        [same[0]["decoder"], *(100 * r["accuracy"] for r in same)]
        for same in zip(*results, strict=True)
    ]
    rows.append(["riemann's p", *(f"{found[0]['permutation_p']:.2f}" for found in results)])
    table("% of trials right", ["Decoder", *jobs], rows)


def shuffled() -> None:
    request, rows = Request(classes=["T1", "T2"]), []
    epochs = Epochs([task_of(read_recording(p), request) for p in files("fists/feet")], request)
    for name in decoder_names(TASKS):
        decoder, found = task_decoder(name, epochs.sfreq), []
        features = epochs.features(decoder)
        for seed in range(20):
            codes = np.random.default_rng(seed).permutation(epochs.codes)
            found.append(
                CrossValidation(decoder, features, codes, stratified_folds(codes, 10)).accuracy
            )
        rows.append([name, 100 * float(np.mean(found)), 100 * float(np.std(found))])
    table("fists/feet with 20 shuffles of the labels", ["Decoder", "Mean %", "SD"], rows)


def detection() -> None:
    resting = [resting_eeg(path) for path in recordings("arithmetic/*_1.edf")]
    generator = np.random.default_rng(1)

    def rate(draws: int, count: int, microvolts: float, channels: list[int]) -> float:
        drawn = (
            made_up_epochs(*resting[d % 6], count, generator, microvolts) for d in range(draws)
        )
        return 100 * float(
            np.mean([detect(e[:, channels], flips=199).p_value <= 0.05 for e in drawn])
        )

    signals = {"five channels": [0, 1, 2, 3, 4], "C4": [2]}
    rows = [
        [name, rate(1200, 30, 0, chosen), *(rate(240, m, 3, chosen) for m in (10, 20, 30, 60))]
        for name, chosen in signals.items()
    ]
    table("detect, % of draws", ["Signal", "No response", "M = 10", "20", "30", "60"], rows)
    pooled = np.concatenate([made_up_epochs(*person, 60, generator, 2.5) for person in resting])
    signals = {"PCA": signals["five channels"], **{site: [i] for i, site in enumerate(SITES)}}
    rows = [
        [name, *(100 * roc_of(pooled[:, chosen], m).detection_rate(0.05) for m in EPOCH_COUNTS)]
        for name, chosen in signals.items()
    ]
    table("Detection rate in %, six people pooled", ["Signal", "M = 10", "20", "30"], rows)


if __name__ == "__main__":
    run_parts(detection, mental_tasks, shuffled)
