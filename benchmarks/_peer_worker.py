"""Runs inside a peer's environment, so it imports nothing of Flickerlab."""

import json
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

Predict = Callable[[Any], Any]


def references(frequencies: Any, sfreq: float, length: int) -> Any:
    angles = 2 * np.pi * np.outer(frequencies, [1, 2, 3])[:, :, None] * np.arange(length) / sfreq
    return np.concatenate([np.sin(angles), np.cos(angles)], axis=1)


def toolbox(trials: Any, waves: Any, frequencies: Any, sfreq: float) -> Predict:
    from SSVEPAnalysisToolbox.algorithms import SCCA_qr

    model = SCCA_qr()
    model.fit(ref_sig=list(waves))
    return lambda data: model.predict([trial[None] for trial in data])[0]


def metabci(trials: Any, waves: Any, frequencies: Any, sfreq: float) -> Predict:
    from metabci.brainda.algorithms.decomposition import SCCA

    return SCCA().fit(trials, None, Yf=waves).predict


def metabci_bank(trials: Any, waves: Any, frequencies: Any, sfreq: float) -> Predict:
    from metabci.brainda.algorithms.decomposition import FBSCCA, generate_filterbank

    starts = [m * min(frequencies) - 2 for m in (1, 2, 3)]
    bank = generate_filterbank(
        [(start, 90) for start in starts], [(start - 2, 100) for start in starts], sfreq, order=4
    )
    weights = np.arange(1, 4) ** -1.25 + 0.25
    return FBSCCA(bank, filterweights=weights).fit(trials, None, Yf=waves).predict


def scikit_learn(trials: Any, waves: Any, frequencies: Any, sfreq: float) -> Predict:
    from sklearn.cross_decomposition import CCA

    def correlation(trial: Any, wave: Any) -> float:
        ours, theirs = CCA(n_components=1).fit_transform(trial.T, wave.T)
        return float(np.corrcoef(ours[:, 0], theirs[:, 0])[0, 1])

    return lambda data: [np.argmax([correlation(trial, w) for w in waves]) for trial in data]


PEERS = {
    "SSVEPAnalysisToolbox SCCA_qr": toolbox,
    "MetaBCI SCCA": metabci,
    "MetaBCI FBSCCA": metabci_bank,
    "scikit-learn CCA": scikit_learn,
}


def toolbox_session(method: str, trials: Any, labels: Any, given: Any) -> float:
    """One person's share of right trials, after the first `known`. Three bands, five harmonics."""
    from scipy.signal import cheb1ord, cheby1, sosfiltfilt
    from SSVEPAnalysisToolbox import algorithms

    sfreq, known, frequencies = float(given["sfreq"]), int(given["known"]), given["frequencies"]
    top, first = min(80, 0.42 * sfreq), round(float(given["latency"]) * sfreq)
    bank = [
        cheby1(order, 0.5, edges, "bandpass", fs=sfreq, output="sos")
        for low in min(8, min(frequencies) - 0.5) * np.arange(1, 4)
        for order, edges in [cheb1ord([low, top], [low - 2, top + 8], 3, 40, fs=sfreq)]
    ]
    banded = [
        np.array([sosfiltfilt(band, trial, padlen=60)[:, first:] for band in bank])
        for trial in trials
    ]
    cycles = np.outer(frequencies, np.arange(trials.shape[-1] - first) / sfreq)
    angles = 2 * np.pi * np.arange(1, 6)[:, None] * (cycles + given["cycles"][:, None])[:, None]
    waves = list(np.concatenate([np.sin(angles), np.cos(angles)], axis=1))
    weights = {"weights_filterbank": list(np.arange(1, 4) ** -1.25 + 0.25)}
    model = {
        "FBCCA": lambda: algorithms.SCCA_qr(**weights),
        "OACCA": lambda: algorithms.OACCA(**weights),
        "MSCCA": lambda: algorithms.MSCCA(n_neighbor=12, **weights),
        "ETRCA": lambda: algorithms.ETRCA(**weights),
        "TDCA": lambda: algorithms.TDCA(n_component=8, n_delay=2, **weights),
    }[method]()
    model.fit(X=banded[:known], Y=labels[:known].tolist(), ref_sig=waves, freqs=list(frequencies))
    return float(np.mean(np.equal(model.predict(banded[known:])[0], labels[known:])))


def reconvolution(event: str, given: Any) -> float:
    from pyntbci.classifiers import rCCA

    model = rCCA(
        given["stimulus"], int(given["sfreq"]), event, onset_event=True, encoding_length=0.3
    )
    model.fit(given["training"], given["training_labels"])
    return float(np.mean(model.predict(given["trials"]) == given["labels"]))


def work(peer: str, job: str, given: Any) -> Any:
    if job == "codes":
        return reconvolution(peer.split()[-1], given)
    if job == "session":
        people = zip(given["trials"], given["labels"], strict=True)
        return statistics.mean(toolbox_session(peer.split()[-1], *one, given) for one in people)
    if job == "trca":
        from metabci.brainda.algorithms.decomposition import TRCA

        count = len(given["labels"])
        fitted = TRCA(ensemble=True).fit(given["trials"][:count], given["labels"])
        return fitted.transform(given["trials"][count:]).tolist()
    trials, frequencies, sfreq = given["trials"], given["frequencies"], float(given["sfreq"])
    waves = references(frequencies, sfreq, trials.shape[-1])
    predict = PEERS[peer](trials, waves, frequencies, sfreq)
    if job == "predict":
        return [int(label) for label in predict(trials)]
    times: list[float] = []
    while sum(times) < 0.7 or len(times) < 6:
        start = time.perf_counter()
        predict(trials[:1])
        times.append(time.perf_counter() - start)
    return 1000 * statistics.median(times[1:])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(work(sys.argv[1], sys.argv[2], np.load(sys.argv[3]))))
