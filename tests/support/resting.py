"""Real resting EEG cut at made-up events."""

import numpy as np

from flickerlab.analysis.signal._filters import StreamFilter
from flickerlab.analysis.statistics._coherence import (
    band_coefficients,
    epoch_filters,
    free_of_artefacts,
)
from flickerlab.app.core._channels import pick
from flickerlab.app.files._reader import read_recording

SITES = ("C3", "Cz", "C4", "F4", "P4")
PATTERN = np.array([0.3, 0.8, 1.0, 0.5, 0.4])  # largest over the right motor cortex
BAND, EPOCH_SECONDS = (0.1, 1.0), 2.7


def resting_eeg(path):
    """Filtered (channels, samples) in µV, and the rate."""
    recording = read_recording(path)
    data = 1e6 * recording.samples[:, pick(recording.channels, SITES)].T
    return StreamFilter(epoch_filters(BAND), recording.sfreq)(data)[0], recording.sfreq


def made_up_epochs(data, sfreq, count, generator, microvolts=0.0):
    """Band coefficients at random events that do not overlap, with a slow potential added."""
    length = round(EPOCH_SECONDS * sfreq)
    slack = np.sort(generator.integers(data.shape[1] - count * length, size=count))
    epochs = np.array([data[:, at : at + length] for at in slack + length * np.arange(count)])
    wave = np.exp(-(((np.arange(length) / sfreq - 1) / 0.55) ** 2))
    epochs = epochs - microvolts * np.outer(PATTERN, wave)
    return band_coefficients(epochs[free_of_artefacts(np.ptp(epochs, axis=2))], sfreq, BAND)[1]
