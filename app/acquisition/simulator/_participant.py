"""A simulated participant: resting EEG, plus the response that the protocol calls for."""

import numpy as np

from flickerlab.analysis._types import Array
from flickerlab.app.acquisition.simulator._background import Background, Scalp
from flickerlab.app.acquisition.simulator._imagery import MovementResponse, TaskResponse
from flickerlab.app.acquisition.simulator._visual import VisualResponse
from flickerlab.protocols._imagery import MentalTasksProtocol
from flickerlab.protocols._kinds import Protocol
from flickerlab.protocols._ssvep import SsvepProtocol


class Participant:
    """Tell `response` about markers and frames; ask `samples` for the EEG.

    `person` fixes the head, so that a model fits its next run. `seed` fixes this run's noise.
    """

    def __init__(self, protocol: Protocol, *, person: str, seed: int, strength: float = 1) -> None:
        anatomy = np.random.default_rng(list(person.encode(errors="replace")))
        noise = np.random.default_rng(seed)
        self.response: VisualResponse | TaskResponse | MovementResponse
        if isinstance(protocol, SsvepProtocol):
            self.response = VisualResponse(protocol, anatomy, strength)
        elif isinstance(protocol, MentalTasksProtocol):
            self.response = TaskResponse(noise, strength)
        else:
            self.response = MovementResponse(protocol.timing.yellow, strength)
        self.sites, self.sfreq = self.response.sites, self.response.sfreq
        self._background = Background(Scalp(self.sites), self.sfreq, anatomy, noise)

    def samples(self, times: Array) -> Array:
        """(samples, channels) in µV at `times`, which follow on from the last call's."""
        return self._background(times) + self.response(times)
