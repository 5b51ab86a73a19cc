"""The live decoding path over a finished recording."""

import math
from collections.abc import Iterable, Sequence

from flickerlab.analysis._selector import Selector, Update, Watch
from flickerlab.app.acquisition._recording import Recording
from flickerlab.app.decoding._stream import Decoding

_PIECE = 16_384  # samples converted to floats at a time


def run_through(
    recording: Recording, channels: Sequence[int], selector: Selector, watches: Iterable[Watch]
) -> list[Update]:
    for watch in watches:
        selector.watch(watch)
    total, updates = len(recording.stamps), []
    for at in range(0, total, _PIECE):
        samples, stamps = recording.samples[at : at + _PIECE], recording.stamps[at : at + _PIECE]
        updates += selector.push(samples[:, list(channels)], stamps, last=at + _PIECE >= total)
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
    # A trial that was cut short ends where the display last heard from the decoder.
    continuous = {onset.fields["trial"] for onset in onsets if "continuous" in onset.fields}
    ends = {
        abort.fields["trial"]: (abort.fields["trial"] in continuous and abort.fields["heard_until"])
        or -math.inf
        for abort in recording.markers("abort")
    }
    watches = [decoding.watch(onset.fields, onset.time) for onset in onsets]
    return [
        update
        for update in run_through(recording, channels, decoding.selector, watches)
        if update.selected is not None
        and update.time <= ends.get(update.trial, math.inf) + 0.5 / recording.sfreq
    ]
