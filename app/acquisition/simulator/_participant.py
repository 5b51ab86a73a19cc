"""A simulated participant: resting EEG, plus the response that the protocol calls for."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flickerlab.analysis._types import Array
from flickerlab.app.acquisition._channels import OTHER, Channel
from flickerlab.app.acquisition.simulator._background import Background, Scalp
from flickerlab.app.acquisition.simulator._imagery import MovementResponse, TaskResponse
from flickerlab.app.acquisition.simulator._steps import Steps
from flickerlab.app.acquisition.simulator._visual import VisualResponse
from flickerlab.protocols._imagery import MentalTasksProtocol
from flickerlab.protocols._kinds import Protocol
from flickerlab.protocols._ssvep import SsvepProtocol


class Participant:
    """Let it `hear` markers and `see` frames, and ask for its `samples`.

    `person` fixes the head, so that a model fits its next run. `seed` fixes this run's noise.
    With `photodiode`, a last channel follows the patch. Light comes `lag` seconds after its flip.
    """

    def __init__(
        self,
        protocol: Protocol,
        *,
        person: str,
        seed: int,
        strength: float = 1.0,
        photodiode: bool = False,
        lag: float = 0.0,
    ) -> None:
        anatomy = np.random.default_rng(list(person.encode(errors="replace")))
        self._noise = noise = np.random.default_rng(seed)
        self._response: VisualResponse | TaskResponse | MovementResponse
        if isinstance(protocol, SsvepProtocol):
            self._response = VisualResponse(protocol, anatomy, strength)
        elif isinstance(protocol, MentalTasksProtocol):
            self._response = TaskResponse(noise, strength)
        else:
            self._response = MovementResponse(protocol.timing.yellow, strength)
        sites, self.sfreq = self._response.sites, self._response.sfreq
        self.channels = [Channel(site, unit="microvolts") for site in sites]
        self.channels += [Channel("Photodiode", OTHER)] * photodiode
        self._background = Background(Scalp(sites), self.sfreq, anatomy, noise)
        self._patch, self._lag = Steps(False) if photodiode else None, lag

    def hear(self, marker: Mapping[str, Any], flip_time: float) -> None:
        self._response.hear(marker, flip_time + self._lag)

    def see(self, levels: Array | None, patch: bool, flip_time: float) -> None:
        if isinstance(self._response, VisualResponse):
            self._response.see(levels, flip_time + self._lag)
        if self._patch:
            self._patch.set(flip_time + self._lag, patch)

    def samples(self, times: Array) -> Array:
        """(samples, channels) in µV at `times`, which follow on from the last call's."""
        eeg = self._background(times) + self._response(times)
        if self._patch is None:
            return eeg
        return np.column_stack([eeg, self._noise.normal(900.0 * self._patch.at(times), 10)])
