"""The live decoding path over a finished recording."""

import math
from collections.abc import Iterable, Iterator, Sequence

from flickerlab.analysis._selector import Update, Watch
from flickerlab.app._decoding import Decoding
from flickerlab.app.acquisition._recording import Recording

_PIECE = 16_384  # samples converted to floats at a time


def decode(
    recording: Recording, channels: Sequence[int], decoding: Decoding, watches: Iterable[Watch]
) -> Iterator[Update]:
    selector = decoding.selector
    for watch in watches:
        selector.watch(watch)
    total = len(recording.stamps)
    for at in range(0, total, _PIECE):
        samples = recording.samples[at : at + _PIECE, list(channels)]
        yield from selector.push(
            samples, recording.stamps[at : at + _PIECE], last=at + _PIECE >= total
        )


def replay_freely(
    recording: Recording, channels: Sequence[int], decoding: Decoding
) -> list[Update]:
    """The selections of a decoder that listens from the first sample to the last."""
    watch = Watch(0, decoding.new_rule(), recording.start, math.inf, continuous=True)
    updates = decode(recording, channels, decoding, [watch])
    return [update for update in updates if update.selected is not None]


def replay_trials(
    recording: Recording, channels: Sequence[int], decoding: Decoding
) -> list[Update]:
    """The selections of a decoder that listens when the recording's own markers say."""
    onsets = recording.markers("onset")
    # A trial that was cut short ends where the display last heard from the decoder.
    ends = {onset.fields["trial"]: math.inf for onset in onsets}
    for abort in recording.markers("abort"):
        heard = abort.fields["heard_until"] or -math.inf
        continuous = any(
            o.fields["trial"] == abort.fields["trial"] and o.fields.get("continuous")
            for o in onsets
        )
        ends[abort.fields["trial"]] = heard + 0.5 / recording.sfreq if continuous else -math.inf
    watches = [decoding.watch(onset.fields, onset.time) for onset in onsets]
    return [
        update
        for update in decode(recording, channels, decoding, watches)
        if update.selected is not None and update.time <= ends[update.trial]
    ]
