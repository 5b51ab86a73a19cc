"""How sound a recording is: its signal and its frame timing."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flickerlab.analysis._types import Array
from flickerlab.analysis.signal._quality import GOOD, verdicts_by_piece
from flickerlab.app.core._exposure import Exposure
from flickerlab.app.core._session import SessionInfo
from flickerlab.app.files._recording import Recording

_PIECE_SECONDS = 4.0
_MAX_PIECES, _PIECES_AT_ONCE = 150, 15
_NOTABLE_SHARE = 0.2
_LONGEST_QUOTE = 40  # characters
_LONG_HOLE = 1.0  # s


@dataclass(frozen=True)
class Facts:
    """Small enough to pass between processes, unlike the recording."""

    name: str
    digest: str
    seconds: float
    sfreq: float
    session: SessionInfo | None
    warnings: list[str]
    channels: dict[str, tuple[str, float]]  # a verdict, and the share of the time it held
    gaps: int
    lost_samples: int
    invalid_values: int
    frame_intervals: Array  # s
    dropped_frames: int  # during trials
    latencies: Array  # s from the arrival of the deciding sample to the feedback's flip
    ended: str | None
    simulated: bool
    events: dict[str, int]
    participant: str  # empty if unknown
    maker: str  # of the amplifier
    n_eeg: int  # channels
    exposures: set[Exposure]


def facts_of(recording: Recording, channels: Sequence[int]) -> Facts:
    results = [m for m in recording.markers("result") if m.fields["selected"] is not None]
    session = recording.session
    waits = session is not None and not session.protocol.feedback_is_immediate
    lag = session.display_lag if session else 0.0
    lost_seconds = sum(gap.seconds for gap in recording.gaps) + recording.missing_at_end
    if recording.splicing == "undated":  # the length of its pauses is only a stand-in
        lost_seconds = 0.0
    return Facts(
        recording.path.name,
        recording.digest,
        recording.seconds,
        recording.sfreq,
        session,
        [
            *dict.fromkeys(recording.warnings),
            *_earlier_text(session),
            *_missing_eeg(recording),
            *_screen_warnings(recording),
            *_trigger_warnings(recording),
            *_notes(recording),
        ],
        recording.once(("health", *channels), lambda: channel_health(recording, channels)),
        len(recording.holes),
        round(lost_seconds * recording.sfreq),
        recording.once(("invalid", *channels), lambda: _invalid_values(recording, channels)),
        recording.once("frame intervals", lambda: np.diff(recording.frame_times)),
        sum(marker.fields["dropped_frames"] for marker in recording.markers("offset")),
        np.array(
            [] if waits else [marker.time - lag - marker.fields["arrived"] for marker in results]
        ),
        recording.ended,
        recording.simulated,
        recording.event_counts,
        recording.participant,
        recording.maker,
        len(recording.eeg_names),
        _exposures(recording),
    )


def _invalid_values(recording: Recording, channels: Sequence[int]) -> int:
    return sum(int((~np.isfinite(recording.samples[:, index])).sum()) for index in channels)


def _earlier_text(session: SessionInfo | None) -> list[str]:
    if not (session and session.typed_before):
        return []
    text = session.typed_before
    quoted = text if len(text) <= _LONGEST_QUOTE else f"…{text[-_LONGEST_QUOTE:]}"
    return [f"“{quoted}” was typed before this recording, and is not scored here."]


def _exposures(recording: Recording) -> set[Exposure]:
    menus = [cue.fields["menu"] for cue in recording.markers("cue") if "menu" in cue.fields]
    of_protocol = Exposure.of_session(recording.session) if recording.session else None
    return set(filter(None, map(Exposure.of_menu, menus) if menus else [of_protocol]))


def _missing_eeg(recording: Recording) -> list[str]:
    if recording.splicing == "undated":
        return [f"Pauses in the recording, of unknown length: {len(recording.gaps)}."]
    holes = recording.holes[np.diff(recording.holes).ravel() >= _LONG_HOLE]
    if not len(holes):
        return []
    times = np.sort([event.time for event in recording.events])
    # An event on the first sample after a gap has its EEG.
    is_gap = holes[:, 1] <= recording.times[-1]
    spans = holes - np.outer(is_gap, [0, 0.5 / recording.sfreq])
    events = np.diff(np.searchsorted(times, spans, side="right")).sum()
    note = f"{np.diff(holes).sum():.0f} s of EEG are missing, and {events} events have none."
    if recording.missing_at_end:
        note += f" The EEG stopped for good {recording.missing_at_end:.0f} s before the end."
    return [note]


def _screen_warnings(recording: Recording) -> list[str]:
    return [
        f"From {start - recording.start:.0f} s on, {problem}."
        for start, _, problem in recording.screen_faults[:1]
    ]


def _trigger_warnings(recording: Recording) -> list[str]:
    return [
        f"At {lost.time - recording.start:.0f} s the trigger port failed, and got no more "
        "triggers. This recording's markers are complete."
        for lost in recording.markers("trigger_lost")
    ]


def _notes(recording: Recording) -> list[str]:
    return [
        f"At {note.time - recording.start:.0f} s the experimenter noted: {note.fields['text']}"
        for note in recording.markers("note")
    ]


def channel_health(recording: Recording, channels: Sequence[int]) -> dict[str, tuple[str, float]]:
    length = min(round(_PIECE_SECONDS * recording.sfreq), len(recording.samples))
    count = min(len(recording.samples) // length, _MAX_PIECES)
    starts = np.linspace(0, len(recording.samples) - length, count).astype(int)
    verdicts = []
    for some in np.array_split(starts, -(-count // _PIECES_AT_ONCE)):
        pieces = [recording.samples[at : at + length, list(channels)].T for at in some]
        verdicts += verdicts_by_piece(np.array(pieces), recording.sfreq)
    health = {}
    for index, column in zip(channels, zip(*verdicts, strict=True), strict=True):
        counts = Counter(column)
        faults = [v for v, n in counts.most_common() if v != GOOD and n >= _NOTABLE_SHARE * count]
        verdict = faults[0] if faults else GOOD
        health[recording.channels[index].name] = (verdict, counts[verdict] / count)
    return health
