"""Writing a recording as BIDS, EDF+ or FIF. Nothing is ever overwritten."""

import re
import unicodedata
import warnings
from datetime import datetime, timezone
from pathlib import Path

import mne
import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.core._naming import check_writable, folder_label, task_label
from flickerlab.app.files._raw import to_raw
from flickerlab.app.files._recording import Recording

_EDF_LABEL = 16


def export(
    recording: Recording,
    file_format: str,
    out: Path,
    *,
    participant: str | None = None,
    task: str | None = None,
    mains: float | None = None,
) -> Path:
    """`out` is a folder: for BIDS, the data set's root."""
    check_writable(out, 4 * recording.samples.size)
    raw = to_raw(recording)
    raw.info["line_freq"] = mains
    if recording.session and recording.session.started:
        raw.set_meas_date(
            datetime.fromisoformat(recording.session.started).astimezone(timezone.utc)
        )
    out.mkdir(parents=True, exist_ok=True)
    if file_format == "bids":
        return _bids(recording, raw, out.resolve(), participant, task)
    stem = re.sub(r"[-_](eeg|raw)$", "", recording.path.stem)
    path = out.resolve() / f"{stem}_eeg.{file_format}"
    _refuse_existing(path)
    if file_format == "fif":
        raw.save(path, fmt="double", verbose="error")
    else:
        _edf(recording, raw, path)
    return path


def _refuse_existing(path: Path) -> None:
    if path.exists():
        raise FlickerlabError(f"{path} exists already. Delete it, or choose another --out.")


def _edf(recording: Recording, raw: mne.io.BaseRaw, path: Path) -> None:
    if not np.isfinite(raw.get_data()).all():
        recording.warnings.append("EDF cannot hold NaN or infinity. They are written as 0.")
        raw.apply_function(lambda x: np.nan_to_num(x, posinf=0, neginf=0), "all", verbose="error")
    plain = [
        unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()[:_EDF_LABEL]
        for name in raw.ch_names
    ]
    labels = [
        name if name and plain.count(name) == 1 else f"{name[: _EDF_LABEL - 5]}-{index + 1}"
        for index, name in enumerate(plain)
    ]
    raw.rename_channels(dict(zip(raw.ch_names, labels, strict=True)))
    # EDF's header cannot hold a range as large as a Unix time.
    peaks = np.abs(raw.get_data()).max(axis=1)
    if huge := [name for name, peak in zip(labels, peaks, strict=True) if peak >= 1e7]:
        recording.warnings.append(f"Left out, as too large for EDF: {', '.join(huge)}.")
        raw.drop_channels(huge)
    raw.export(path, physical_range="channelwise", verbose="error")


def _bids(
    recording: Recording, raw: mne.io.BaseRaw, root: Path, participant: str | None, task: str | None
) -> Path:
    from mne_bids import BIDSPath, write_raw_bids

    session = recording.session
    participant = participant or (session.participant if session else None)
    if participant is None:
        raise FlickerlabError(f"{recording.path.name} does not say whose it is. Add --participant.")
    run = re.search(r"_run-(\d+)", recording.path.name)
    subject, sitting = folder_label(root, "sub", participant), session.session if session else None
    target = BIDSPath(
        subject=subject,
        session=folder_label(root / f"sub-{subject}", "ses", sitting) if sitting else None,
        task=task_label(task or (session.protocol.name if session else recording.path.stem)),
        acquisition="pilot" if session and session.pilot else None,
        run=run[1] if run else None,
        datatype="eeg",
        suffix="eeg",
        extension=".vhdr",
        root=root,
    )
    _refuse_existing(target.fpath)
    # A tab or a line break in an event's name would break the events table.
    raw.annotations.rename(
        {name: " ".join(name.split()) or "blank" for name in set(raw.annotations.description)}
    )
    codes = {name: code for code, name in enumerate(sorted(set(raw.annotations.description)), 1)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pybv remarks on every channel that is not in volts
        write_raw_bids(
            raw,
            target,
            event_id=codes or None,
            format="BrainVision",
            allow_preload=True,
            verbose="error",
        )
    return Path(target.fpath)
