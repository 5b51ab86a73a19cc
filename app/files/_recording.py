"""A recording, whatever file it came from."""

import hashlib
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from flickerlab.analysis._types import Array
from flickerlab.analysis.signal._timeline import Gap, sample_times
from flickerlab.app.core._channels import EEG, Channel
from flickerlab.app.core._session import SessionInfo
from flickerlab.stimuli._refresh import RefreshWatch


@dataclass(frozen=True)
class Event:
    time: float
    name: str
    fields: dict[str, Any] = field(default_factory=dict)  # of a Flickerlab marker
    lasts: float = np.inf  # s, where the file says


@dataclass
class Recording:
    """`stamps`, `times`, events and frames share one clock, whose zero is arbitrary."""

    path: Path
    samples: Array  # (samples, channels), as stored
    stamps: Array
    sfreq: float
    channels: list[Channel]
    events: list[Event]
    session: SessionInfo | None = None
    frame_times: Array = field(default_factory=lambda: np.empty(0))
    frame_values: Array = field(default_factory=lambda: np.empty((0, 2)))
    warnings: list[str] = field(default_factory=list)
    epoch_starts: list[int] = field(default_factory=list)  # where epochs are laid end to end

    @cached_property
    def _timeline(self) -> tuple[Array, list[Gap]]:
        return sample_times(self.stamps, self.sfreq)

    @property
    def times(self) -> Array:
        """When each sample was taken: the stamps without their jitter."""
        return self._timeline[0]

    @property
    def gaps(self) -> list[Gap]:
        return self._timeline[1]

    @property
    def start(self) -> float:
        return float(self.times[0])

    @property
    def seconds(self) -> float:
        return len(self.stamps) / self.sfreq

    @cached_property
    def screen_faults(self) -> list[tuple[float, float, str]]:
        """From when to when the screen did not refresh as it was measured to, and how."""
        if not (self.session and self.session.frame_locked):
            return []
        watch = RefreshWatch(self.session.refresh_rate)
        return [fault for time in self.frame_times.tolist() if (fault := watch.add(time))]

    @cached_property
    def digest(self) -> str:
        """Equal for copies of one recording in any unit, as it hashes the order of the values."""
        eeg = [index for index, channel in enumerate(self.channels) if channel.kind == EEG]
        digest = hashlib.sha256()
        for index in eeg[:: 1 + len(eeg) // 8] or [0]:
            values = np.pad(self.samples[:, index], (0, -len(self.samples) % 256), "edge")
            digest.update(values.reshape(-1, 256).argsort(kind="stable").astype(np.uint8).tobytes())
        return digest.hexdigest()

    @property
    def eeg_names(self) -> list[str]:
        return [channel.name for channel in self.channels if channel.kind == EEG]

    @property
    def event_counts(self) -> dict[str, int]:
        return dict(sorted(Counter(event.name for event in self.events).items()))

    @property
    def ended(self) -> str | None:
        """How a Flickerlab run ended: its `run_end` marker's reason, or else "cut off"."""
        if self.session is None:
            return None
        ends = self.markers("run_end")
        return str(ends[-1].fields["reason"]) if ends else "cut off"

    def markers(self, event: str) -> list[Event]:
        """Flickerlab's own markers of one kind."""
        return [marker for marker in self.events if marker.fields.get("event") == event]

    def index_at(self, time: float) -> int:
        return int(np.searchsorted(self.times, time - 0.5 / self.sfreq))


def trigger_events(values: Array, times: Array) -> list[Event]:
    """An event wherever a trigger column leaves its idle value, however long it is held."""
    values = np.nan_to_num(np.asarray(values, dtype=float), posinf=0, neginf=0)
    changes = np.flatnonzero((np.diff(values, prepend=0) != 0) & (values != 0))
    if len(changes) == 1 and np.all(values == values[0]):
        return []
    return [Event(float(times[index]), f"{values[index]:.10g}") for index in changes]
