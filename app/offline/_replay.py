"""The live path over a finished recording: its selections, or windows as they were live."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from flickerlab.analysis.rules._selector import Decoding, Selector, Update, Watch
from flickerlab.analysis.rules._windows import Collector
from flickerlab.analysis.signal._filters import FilterSpec
from flickerlab.analysis.signal._signal import Signal, Window
from flickerlab.app.files._recording import Recording
from flickerlab.app.offline._trials import Selection

_PIECE = 16_384  # samples converted to floats at a time
_LATE_END = 0.15  # s by which the flicker may end before the time that its marker announced

_Result = TypeVar("_Result")
Stretch = tuple[float, float, float]  # an onset, and from there an offset and a length in s


def run_through(
    recording: Recording, channels: Sequence[int], selector: Selector, watches: Iterable[Watch]
) -> list[Update]:
    for watch in watches:
        selector.watch(watch)
    if selector.frames:
        flips = recording.frame_values[:, :2].astype(int).tolist()
        for time, (refresh, dropped) in zip(recording.frame_times.tolist(), flips, strict=True):
            selector.frames.add(time, refresh, dropped)
    if selector.hear:
        for marker in (event for event in recording.events if event.fields):
            selector.hear(marker.fields, marker.time)
    updates = []
    # Some labs record only during their trials, so EEG counts from where it resumes.
    starts = recording.epoch_starts or [0, *recording.resumptions]
    for start, stop in itertools.pairwise([*starts, len(recording.stamps)]):
        selector.signal.begin_epoch()
        for at in range(start, stop, _PIECE):
            piece = slice(at, min(at + _PIECE, stop))
            samples, stamps = recording.samples[piece, list(channels)], recording.stamps[piece]
            updates += selector.push(samples, stamps, last=piece.stop == stop)
    return updates


def replay_freely(
    recording: Recording, channels: Sequence[int], decoding: Decoding
) -> list[Update]:
    """The selections of a decoder that listens from the first sample to the last."""
    watch = Watch(0, decoding.new_rule(1), recording.start, math.inf, continuous=True)
    updates = run_through(recording, channels, decoding.selector, [watch])
    return [update for update in updates if update.selected is not None]


def replay_trials(
    recording: Recording, channels: Sequence[int], decoding: Decoding
) -> list[Update]:
    """The selections of a decoder that listens when the recording's own markers say."""
    onsets = recording.markers("onset")
    ends = {
        offset.fields["trial"]: offset.time + _LATE_END for offset in recording.markers("offset")
    }
    # A trial that was cut short ends where the display last heard from the decoder.
    continuous = {onset.fields["trial"] for onset in onsets if "continuous" in onset.fields}
    for abort in recording.markers("abort"):
        heard_until = abort.fields["heard_until"] if abort.fields["trial"] in continuous else None
        ends[abort.fields["trial"]] = heard_until or -math.inf
    stale = [marker.fields["decided"] for marker in recording.markers("stale")]
    slack = 0.5 / recording.sfreq
    watches = [decoding.watch(onset.fields, onset.time) for onset in onsets]
    aborted = {abort.fields["trial"]: abort.time for abort in recording.markers("abort")}
    for watch in watches:
        watch.aborted = aborted.get(watch.trial, math.inf)
    return [
        update
        for update in run_through(recording, channels, decoding.selector, watches)
        if update.selected is not None
        and update.time <= ends.get(update.trial, math.inf) + slack
        and all(abs(update.time - dropped) > slack for dropped in stale)
    ]


def selections_of(
    recording: Recording, updates: Iterable[Update], names: Sequence[str], hertz: Sequence[float]
) -> list[Selection]:
    """`hertz` is empty unless each target has a frequency."""
    return [
        Selection(update.time - recording.start, names[index], hertz[index] if hertz else None)
        for update in updates
        if (index := update.selected) is not None
    ]


def take_windows(
    recording: Recording,
    channels: Sequence[int],
    selector: Selector,
    wanted: Sequence[tuple[Stretch, Callable[[Window], _Result]]],
    past: float = 0.0,
) -> list[_Result | None]:
    """What each function makes of its stretch. None where the EEG is broken or missing."""
    collectors, watches = [], []
    for (onset, offset, seconds), take in wanted:
        collectors.append(Collector(take, window=seconds, past=past))
        if seconds > 0 and onset + offset >= recording.start - 0.5 / recording.sfreq:
            watches.append(Watch(0, collectors[-1], onset, seconds, offset))
    run_through(recording, channels, selector, watches)
    return [collector.result for collector in collectors]


def cut_epochs(
    recording: Recording,
    channels: Sequence[int],
    filters: FilterSpec,
    onsets: Sequence[float],
    span: tuple[float, float],
    take: Callable[[Window], _Result],
) -> list[_Result | None]:
    """The same for one `span` after each onset, with no decoder at work."""
    offset, length = span[0], span[1] - span[0]
    signal = Signal(recording.sfreq, len(channels), filters, step=0.25, keep=length + 1)
    wanted = [((onset, offset, length), take) for onset in onsets]
    return take_windows(recording, channels, Selector(signal), wanted)
