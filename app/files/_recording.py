"""A recording, whatever file it came from."""

import copy
import hashlib
import re
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeVar, cast

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array
from flickerlab.analysis.signal._signal import RESTART_GAP
from flickerlab.analysis.signal._timeline import Gap, sample_times
from flickerlab.app.core._channels import EEG, Channel
from flickerlab.app.core._session import SessionInfo
from flickerlab.stimuli._refresh import RefreshWatch

GAP, PADDING = "BAD_gap", "BAD_ACQ_SKIP"  # an export's names for samples that were never taken
EXPORTER, SIMULATED = "Flickerlab", "simulated"  # how an export describes itself
BCI2000 = "BCI2000"  # a format
_SHORTEST_TRIAL = 1.0  # s
_SLOWEST_EEG, _RATES = 20.0, (1e-3, 1e5)  # Hz
_OTHER_CLOCK = 600.0  # s from the EEG
_USUAL_TAIL = 2.0  # s by which a session may outlast its EEG, as samples come late and in bursts
_Known = TypeVar("_Known")

_VOLTS = {"v": 1.0, "volt": 1.0, "mv": 1e-3, "millivolt": 1e-3, "nv": 1e-9, "nanovolt": 1e-9}
_VOLTS |= dict.fromkeys(("uv", "µv", "μv", "microvolt"), 1e-6)
_LEAST_MICROVOLTS = 1e-2  # by which EEG changes from one sample to the next


def format_by_start(start: bytes) -> str:
    """The usual ending of a file with these first bytes, if it is GDF, BDF or EDF."""
    if re.match(rb"(?s)0 {7}.{160}\d\d\.\d\d\.", start):
        return ".edf"
    return {b"GDF 1.": ".gdf", b"GDF 2.": ".gdf", b"\xffBIOSE": ".bdf"}.get(start[:6], "")


@dataclass(frozen=True)
class Event:
    time: float
    name: str
    fields: dict[str, Any] = field(default_factory=dict)  # of a Flickerlab marker
    lasts: float = np.inf  # s of the trial that it opens, where the file says
    duration: float = 0.0  # s, as stored; it may be a trigger pulse's
    values: dict[str, Any] = field(default_factory=dict)  # that a script stored with it

    @classmethod
    def lasting(cls, time: float, name: str, duration: float) -> "Event":
        duration = duration if 0 < duration < np.inf else 0.0
        return cls(time, name, {}, duration if duration >= _SHORTEST_TRIAL else np.inf, duration)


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
    participant: str = ""
    # By its header or else its name, where they say:
    visit: str = ""  # the session's label
    task: str = ""
    run: int | None = None
    condition: str = ""
    drops_flagged: bool = False  # whether a flagged trial is left out of the results
    maker: str = ""  # of the amplifier
    started: datetime | None = None  # by the clock at the place of recording
    simulated: bool = False
    # How the file was read, and what else could have been taken from it:
    format: str = ""
    rate_grounds: str = "the file's header"
    event_grounds: list[str] = field(default_factory=list)
    sources: dict[str, list[Event]] = field(default_factory=dict)  # of events, by name
    taken_as: dict[str, str] = field(default_factory=dict)  # how a source's table was read
    states: dict[str, Array] = field(default_factory=dict)  # of the sources that are no channel
    matrix: tuple[int, int] | None = None  # a P300 speller's columns and rows, if the file says
    clock: tuple[float, float] | None = None  # the file's own time at our 0, and its unit in s
    first_sample: int = 0  # the number that MNE gives it
    splicing: Literal["dated", "undated"] | None = None  # if it lays paused parts end to end

    def check_rate(self) -> None:
        if not _RATES[0] < self.sfreq <= _RATES[1]:
            raise FlickerlabError(
                f"{self.path} comes to a sampling rate of {self.sfreq:g} Hz, which cannot be "
                "right. Give the rate with --sfreq."
            )

    @property
    def slowness(self) -> str | None:
        """Why it cannot be decoded, if its rate is too low."""
        if self.sfreq >= _SLOWEST_EEG:
            return None
        remedy = "Export the raw EEG with a row per sample, or give the true rate with --sfreq."
        if any(channel.name.startswith("RAW_") for channel in self.channels):
            remedy = (
                "In Mind Monitor's settings, set Recording Interval to Constant, and record again."
            )
        return f"The samples come at {self.sfreq:.3g} Hz, too slow to decode. {remedy}"

    @property
    def clock_mismatch(self) -> str | None:
        """What to say if all events lie far from the EEG."""
        times = np.array([event.time for event in self.events])
        distances = np.maximum(self.start - times, times - self.times[-1])
        if not len(times) or distances.min() < _OTHER_CLOCK:
            return None
        return (
            f"The EEG and the markers are on different clocks, {distances.min():.4g} s apart, so "
            "they cannot be aligned. Have both programs stamp with LSL's local_clock(), or give "
            "the events' onsets in a table with --events."
        )

    def labelled(self, names: Sequence[str]) -> list[Event]:
        """Its epochs' events under these names."""
        return [replace(event, name=name) for event, name in zip(self.events, names, strict=True)]

    def part(self, session: SessionInfo, events: list[Event]) -> "Recording":
        """The same EEG with other events. What was worked out from the samples is shared."""
        for name in ("_timeline", "_known", "holes", "screen_faults", "digest"):
            getattr(self, name)
        part = copy.copy(self)
        part.session, part.events, part.warnings = session, events, []
        return part

    def once(self, key: Hashable, work_out: Callable[[], _Known]) -> _Known:
        """For what is slow, and depends only on the samples or the frames."""
        if key not in self._known:
            self._known[key] = work_out()
        return cast(_Known, self._known[key])

    @cached_property
    def _known(self) -> dict[Hashable, object]:
        return {}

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
    def resumptions(self) -> list[int]:
        """The first sample after each pause. Flickerlab itself records through its pauses."""
        return [] if self.session else [gap.index for gap in self.gaps if gap.seconds > RESTART_GAP]

    @property
    def missing_at_end(self) -> float:
        """The seconds for which a session went on after its EEG had stopped for good."""
        if self.session is None or self.clock_mismatch:
            return 0.0
        last = max([self.times[-1], *(event.time for event in self.events), *self.frame_times[-1:]])
        missing = float(last - self.times[-1])
        return missing if missing > _USUAL_TAIL else 0.0

    @cached_property
    def holes(self) -> Array:
        """(holes, 2): from when to when there is no EEG. Those are the gaps, and a missing end."""
        after = np.array([gap.index for gap in self.gaps], int)
        holes = np.column_stack([self.times[np.maximum(after - 1, 0)], self.times[after]])
        if self.missing_at_end:
            return np.vstack([holes, self.times[-1] + np.array([0, self.missing_at_end])])
        return holes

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

    def add_state(self, name: str, values: Array, events: list[Event]) -> None:
        """A source with a value for each sample."""
        self.sources[name] = events
        if events:
            self.states[name] = values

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

    def time_at(self, samples: Array | float) -> Array:
        """Of sample numbers from 0, which may lie beyond either end."""
        within = np.clip(samples, 0, len(self.times) - 1)
        times = np.interp(within, np.arange(len(self.times)), self.times)
        return np.asarray(times + (samples - within) / self.sfreq)

    def index_at(self, time: float) -> int:
        return int(np.searchsorted(self.times, time - 0.5 / self.sfreq))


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
