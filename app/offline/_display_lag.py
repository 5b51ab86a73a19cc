"""The display's lag: measured by photodiode, kept with the study, applied to later runs."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis.signal._photodiode import flash_lags
from flickerlab.app.core._channels import find_channel
from flickerlab.app.core._console import say, warn
from flickerlab.app.core._naming import replace_file
from flickerlab.app.core._session import SessionInfo
from flickerlab.app.files._recording import Recording

FILE_NAME = "display-lag.json"
_FORMAT_VERSION = 1


def photodiode_channel(recording: Recording) -> str | None:
    """The channel whose name says that it is one."""
    names = (channel.name for channel in recording.channels)
    return next(
        (name for name in names if "photo" in name.lower() or "diode" in name.lower()), None
    )


def measure_lag(recording: Recording, channel: str | None) -> dict[str, Any]:
    session = recording.session
    if session is None or not session.photodiode:
        raise FlickerlabError(
            f"{recording.path.name} was not recorded with the patch. Run with --photodiode."
        )
    channel = channel or photodiode_channel(recording)
    if channel is None:
        raise FlickerlabError("No channel is named like a photodiode. Give it with --channel.")
    light = recording.samples[:, find_channel(recording.channels, channel)]
    rises = np.diff(recording.frame_values[:, -1], prepend=0) > 0
    flips = recording.frame_times[rises] - session.display_lag
    lags = flash_lags(light, recording.times, flips, recording.sfreq)
    return {
        "lag": float(np.median(lags)),
        "jitter": float(np.std(lags)),
        "longest": float(lags.max()),
        "flashes": len(lags),
    }


def save_lag(lag: float, session: SessionInfo, out: Path) -> Path:
    stored = {"version": _FORMAT_VERSION, "lag": lag, **_conditions(session)}
    return replace_file(out / FILE_NAME, json.dumps(stored, indent=1).encode())


def saved_lag(out: Path, session: SessionInfo) -> float:
    """The lag to add to this session's flip times: 0 unless one was measured on such a screen."""
    path = out / FILE_NAME
    if not path.exists():
        return 0.0
    try:
        stored = json.loads(path.read_bytes())
        lag, known = float(stored["lag"]), stored["version"] <= _FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        lag, known = 0.0, False
    if not (known and -0.1 < lag < 0.4):
        raise FlickerlabError(f"{path} is damaged. Delete it, or run `flickerlab timing` again.")
    if other := [key for key, value in _conditions(session).items() if stored.get(key) != value]:
        warn(f"{path} is not applied: it was measured with another {', '.join(other)} setting.")
        return 0.0
    say(f"Markers and frame times are shifted by the display's lag of {1000 * lag:.1f} ms.")
    return lag


def _conditions(session: SessionInfo) -> dict[str, object]:
    rate = round(session.refresh_rate)
    return {"screen": session.screen, "refresh_rate": rate, "simulated": session.simulated}
