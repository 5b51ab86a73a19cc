"""MEC and TRCA against their papers' formulas, written out here with no shortcut."""

import numpy as np
import pytest
from scipy.linalg import eigh, toeplitz

from flickerlab.analysis import MEC, TRCA
from flickerlab.analysis.signal._signal import Window

SFREQ, FREQUENCIES = 128, [15, 12, 60 / 7]


def coloured_trials(count=12):
    generator, labels = np.random.default_rng(3), np.arange(count) % 3
    noise = generator.normal(size=(6, 6)) @ generator.normal(size=(count, 6, 257))
    angles = 2 * np.pi * np.array(FREQUENCIES)[labels, None, None] * np.arange(256) / SFREQ
    waves = np.sin(angles) + 0.5 * np.cos(2 * angles)
    return noise[..., 1:] + 0.7 * noise[..., :-1] + 0.4 * generator.normal(
        size=(6, 1)
    ) * waves, labels


def published_mec(trial, frequency, harmonics=2, order=15):
    y = ((trial - trial.mean(axis=1, keepdims=True)) / trial.std(axis=1, keepdims=True)).T
    length = len(y)
    angles = [
        2 * np.pi * k * frequency * np.arange(length) / SFREQ for k in range(1, harmonics + 1)
    ]
    pairs = [np.column_stack([np.sin(angle), np.cos(angle)]) for angle in angles]
    x = np.hstack(pairs)
    residual = y - x @ np.linalg.inv(x.T @ x) @ x.T @ y
    energies, vectors = np.linalg.eigh(residual.T @ residual)
    kept = next(n for n in range(1, 7) if energies[:n].sum() > 0.1 * energies.sum())
    ratios = []
    for weights in vectors.T[:kept]:
        noise = residual @ weights
        covariance = np.correlate(noise, noise, "full")[length - 1 :][: order + 1] / length
        alphas = -np.linalg.solve(toeplitz(covariance[:-1]), covariance[1:])
        variance = covariance[0] + alphas @ covariance[1:]
        for k, pair in enumerate(pairs, start=1):
            delays = np.exp(-2j * np.pi * np.arange(1, order + 1) * k * frequency / SFREQ)
            level = np.pi * length / 4 * variance / abs(1 + alphas @ delays) ** 2
            ratios.append(np.sum((pair.T @ y @ weights) ** 2) / level)
    return np.mean(ratios)


def test_mec_gives_the_published_statistic():
    for trial in coloured_trials(3)[0]:
        unfiltered = Window(trial[None], trial[None, :, :0], np.arange(6))
        expected = [published_mec(trial, frequency) for frequency in FREQUENCIES]
        assert MEC(FREQUENCIES, SFREQ).score_window(unfiltered) == pytest.approx(expected, rel=1e-8)


def test_trca_gives_the_published_correlations():
    trials, labels = coloured_trials(15)
    trials -= trials.mean(axis=2, keepdims=True)
    filters, templates = [], []
    for target in range(3):
        own = trials[:12][labels[:12] == target]
        between = sum(a @ b.T for i, a in enumerate(own) for j, b in enumerate(own) if i != j)
        filters.append(eigh(between, sum(a @ a.T for a in own))[1][:, -1])
        templates.append(own.mean(axis=0))
    ensemble = np.array(filters)
    expected = [
        [np.corrcoef((ensemble @ trial).ravel(), (ensemble @ t).ravel())[0, 1] for t in templates]
        for trial in trials[12:]
    ]
    decoder = TRCA(FREQUENCIES, SFREQ, bands=0).fit(trials[:12], labels[:12])
    only_band_weight = 1.25
    assert decoder.decision_function(trials[12:]) / only_band_weight == pytest.approx(
        np.array(expected), abs=1e-8
    )
