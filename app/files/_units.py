"""The unit of the EEG. Decoding does without it, and export needs it."""

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.core._channels import EEG
from flickerlab.app.files._recording import Recording

_VOLTS = {"v": 1.0, "volt": 1.0, "mv": 1e-3, "millivolt": 1e-3, "nv": 1e-9, "nanovolt": 1e-9}
_VOLTS |= dict.fromkeys(("uv", "µv", "μv", "microvolt"), 1e-6)
_LEAST_MICROVOLTS = 1e-2  # by which EEG changes from one sample to the next


def volts_in(unit: str, *, or_refuse: bool = False) -> float | None:
    volts = _VOLTS.get(unit.lower().removesuffix("s"))
    if volts is None and or_refuse:
        raise FlickerlabError(f"{unit!r} is no unit of EEG. Give V, mV, uV or nV.")
    return volts


def eeg_unit(recording: Recording) -> tuple[str, bool]:
    """The unit of the EEG that has none or else of all, and whether it is guessed."""
    eeg = [index for index, channel in enumerate(recording.channels) if channel.kind == EEG]
    units = [recording.channels[index].unit for index in eeg]
    if units and all(map(volts_in, units)):
        return units[0], False
    start = np.nan_to_num(recording.samples[:10_000, eeg].astype(float), posinf=0, neginf=0)
    steps = np.median(np.abs(np.diff(start, axis=0, prepend=start[:1])), axis=0)
    return "microvolts" if steps.max(initial=0) > _LEAST_MICROVOLTS else "volts", True
