"""Each target's strongest frequency in a cued SSVEP run: `python in_mne.py RECORDING.xdf`."""

import sys

import mne

from flickerlab.app import load_raw

mne.set_log_level("error")
raw = load_raw(sys.argv[1]).pick(["O1", "Oz", "O2"])
events, names = mne.events_from_annotations(raw, regexp="onset/")
epochs = mne.Epochs(raw, events, names, tmin=0, tmax=1, baseline=None, preload=True)
for name in names:
    # The response is locked to the onset, so it survives averaging and the background does not.
    spectrum = (
        epochs[name].average().compute_psd("welch", fmin=7, fmax=30, n_fft=1024, n_per_seg=256)
    )
    print(f"{name}: {spectrum.freqs[spectrum.get_data().mean(axis=0).argmax()]:.1f} Hz")
