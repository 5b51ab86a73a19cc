"""Reading XDF through pyxdf, after checking the chunks that pyxdf takes on trust."""

import contextlib
import io
import json
import logging
import mmap
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array
from flickerlab.analysis.signal._rate import true_rate
from flickerlab.app.core._channels import TRIGGER, Channel, check_channel_count, classify
from flickerlab.app.core._session import FRAME_STREAM, SessionInfo, parse_session
from flickerlab.app.files import _xdf_writer as xdf
from flickerlab.app.files._recording import Event, Recording, trigger_events

_Stream = dict[str, Any]
_LOSS_SWITCH = ("desc", "synchronization", "can_drop_samples")
_NAME_KEYS = ("label", "command", "name", "event", "marker", "type", "value", "id")


def read_xdf(path: Path, sfreq: float | None = None) -> Recording:
    content, warnings = _whole_chunks(path)
    ours = f"<writer>{xdf.WRITER}</writer>".encode() in content[:200] and b"<flickerlab>" in content
    try:
        with _quiet_pyxdf():
            streams, _ = pyxdf.load_xdf(
                io.BytesIO(content), synchronize_clocks=not ours, dejitter_timestamps=False
            )
    except Exception as error:
        raise FlickerlabError(
            f"{path} is damaged beyond its last chunk ({error}). Restore it from a copy."
        ) from error
    session = _session(streams, path)
    eeg = streams[0] if ours else _eeg_stream(streams, path, warnings)
    samples, stamps = eeg["time_series"], eeg["time_stamps"]
    if not len(stamps):
        raise FlickerlabError(f"{path} holds no EEG samples. It ended before the first arrived.")
    if ours and session:
        stamps = _as_corrected_live(eeg)
        declared, channels = session.sfreq, session.channels
    else:
        declared, channels = _rate(eeg), classify(_channels(eeg), samples)
    rate = true_rate(stamps, declared)
    if rate != declared and not sfreq:
        warnings.append(f"The EEG declares {declared:g} Hz, but its samples came at {rate:g} Hz.")
    if not (sfreq or rate):
        raise FlickerlabError(f"{path} does not give its sampling rate. Give it with --sfreq.")
    recording = Recording(path, samples, stamps, sfreq or rate, channels, [], session)
    recording.warnings = warnings
    if ours and recording.gaps and _text(eeg["info"], *_LOSS_SWITCH) != "true":
        warnings.append(
            "Samples were lost, and pyxdf would smooth the times across the gaps. Pass it "
            "dejitter_timestamps=False."
        )
    for stream in streams:
        if _text(stream["info"], "name") == FRAME_STREAM:
            recording.frame_times = stream["time_stamps"]
            recording.frame_values = stream["time_series"]
        elif stream is not eeg:
            recording.events += _events(stream)
    for index, channel in enumerate(channels):
        if channel.kind == TRIGGER:
            recording.events += trigger_events(samples[:, index], recording.times)
    return recording


def _whole_chunks(path: Path) -> tuple[bytes, list[str]]:
    """The file without its cut or damaged chunks, and a warning for what was left out."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if data[:4] != xdf.MAGIC:
            raise FlickerlabError(f"{path} is not an XDF file. Check its name's ending.")
        marker = b"\x01\x12\x05\x00" + xdf.BOUNDARY_ID
        kept, start, at, skipped = [], 0, 4, 0
        while at < len(data):
            end = _chunk_end(data, at)
            if end is None:
                kept.append(data[start:at])
                found = data.find(marker, at + 1)
                start = end = len(data) if found < 0 else found
                skipped += end - at
            at = end
        kept.append(data[start:])
    warning = f"{skipped} bytes of the file are cut off or damaged; the rest was read."
    return b"".join(kept), [warning] if skipped else []


def _chunk_end(data: mmap.mmap, at: int) -> int | None:
    def length(at: int) -> tuple[int, int]:
        size = data[at] if at < len(data) else 0
        value = int.from_bytes(data[at + 1 : at + 1 + size], "little") if size in (1, 4, 8) else -1
        return value, at + 1 + size

    size, body = length(at)
    if size < 2 or body + size > len(data):
        return None
    tag = int.from_bytes(data[body : body + 2], "little")
    if tag == xdf.STREAM_HEADER:
        declared = re.search(rb"<channel_count>\s*(\d{1,18})", data[body : body + size])
        check_channel_count(int(declared[1]) if declared else 0)
    if tag == xdf.SAMPLES:
        count, _ = length(body + 6)
        if not 0 <= count <= size:  # pyxdf would allocate whatever the count says
            return None
    return body + size


@contextlib.contextmanager
def _quiet_pyxdf() -> Iterator[None]:
    """pyxdf warns of gaps in its own terms; Flickerlab finds and reports them itself."""
    logger = logging.getLogger("pyxdf")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def _child(node: Any, *names: str) -> Any:
    for name in names:
        node = (node.get(name) or [None])[0] if isinstance(node, dict) else None
    return node


def _text(node: Any, *names: str) -> str:
    value = _child(node, *names)
    return value if isinstance(value, str) else ""


def _rate(stream: _Stream) -> float:
    return float(_text(stream["info"], "nominal_srate") or 0)


def _is_text(stream: _Stream) -> bool:
    return _text(stream["info"], "channel_format") == "string"


def _session(streams: list[_Stream], path: Path) -> SessionInfo | None:
    headers = [_text(s["info"], "desc", "flickerlab") for s in streams if len(s["time_stamps"])]
    headers += [_text(s["info"], "desc", "flickerlab") for s in streams]
    return next((parse_session(header, str(path)) for header in headers if header), None)


def _eeg_stream(streams: list[_Stream], path: Path, warnings: list[str]) -> _Stream:
    numeric = [s for s in streams if not _is_text(s) and len(s["time_stamps"])]
    typed = [s for s in numeric if _text(s["info"], "type").lower() in ("eeg", "exg")]
    candidates = typed or [s for s in numeric if _rate(s)]
    if not candidates:
        names = ", ".join(_text(s["info"], "name") for s in streams) or "none"
        raise FlickerlabError(
            f"{path} holds no EEG samples (its streams: {names}). Record it with the EEG stream."
        )
    largest = max(candidates, key=lambda stream: stream["time_series"].size)
    if len(candidates) > 1:
        name = _text(largest["info"], "name")
        warnings.append(
            f"{len(candidates)} streams could be the EEG; the largest, {name}, is used."
        )
    return largest


def _channels(stream: _Stream) -> list[Channel]:
    nodes = (_child(stream["info"], "desc", "channels") or {}).get("channel", [])
    count = stream["time_series"].shape[1]
    return [
        Channel(
            _text(node, "label") or _text(node, "name"), _text(node, "type"), _text(node, "unit")
        )
        for node in [*nodes, *[None] * count][:count]
    ]


def _as_corrected_live(stream: _Stream) -> Array:
    """The stamps exactly as the live decoder got them: each offset from its own sample on."""
    raw = stream["time_stamps"]
    starts, at = [], 0
    for time in stream["clock_times"]:
        for scan in range(at, len(raw), 8192):
            if len(hits := np.flatnonzero(raw[scan : scan + 8192] == time)):
                at = scan + int(hits[0])
                break
        else:
            break  # the file ends between an offset and its samples
        starts.append(at)
    if not starts:
        return np.asarray(raw)
    lengths = np.diff([0, *starts[1:], len(raw)])
    return np.asarray(raw + np.repeat(stream["clock_values"][: len(starts)], lengths))


def _events(stream: _Stream) -> list[Event]:
    info, rows = stream["info"], zip(stream["time_stamps"], stream["time_series"], strict=True)
    if _is_text(stream):
        events = [_marker_event(float(time), row[0], info) for time, row in rows if row[0]]
        # Only a session's own markers can be relied on to have the documented fields.
        return (
            events if _text(info, "desc", "flickerlab") else [Event(e.time, e.name) for e in events]
        )
    if "mark" in _text(info, "type").lower() or "stim" in _text(info, "type").lower():
        if _rate(stream) and len(stream["time_stamps"]):
            return trigger_events(stream["time_series"][:, 0], stream["time_stamps"])
        return [Event(float(time), f"{row[0]:.10g}") for time, row in rows]
    return []


def _marker_event(time: float, text: str, info: Any) -> Event:
    """A JSON marker is named by its most name-like field."""
    fields = None
    if text.lstrip().startswith("{"):
        with contextlib.suppress(ValueError, RecursionError):
            fields = json.loads(text)
    if not isinstance(fields, dict):
        return Event(time, text)
    if _text(info, "name").startswith("Flickerlab-") and "event" in fields:
        detail = fields.get("label") or fields.get("selected") or fields.get("text")
        return Event(time, f"{fields['event']}/{detail}" if detail else fields["event"], fields)
    return Event(time, next((str(fields[key]) for key in _NAME_KEYS if key in fields), text))
