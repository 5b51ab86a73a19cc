"""Adding a run to a BIDS data set, whose other files may have been edited by hand.

MNE-BIDS writes the run into a data set of its own, from which only what is new is moved over.
"""

import json
import re
import secrets
import shutil
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
from mne_bids import BIDSPath, write_raw_bids

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.core._naming import claim_folders, folder_label, replace_file, task_label
from flickerlab.app.files._recording import Event, Recording
from flickerlab.app.files.writers._bids_events import (
    as_tsv,
    event_codes,
    events_description,
    events_rows,
)
from flickerlab.protocols._text import cells_of, text_of


@dataclass(frozen=True)
class Labels:
    """What the user says of the run, in place of what it says itself."""

    participant: str | None = None
    task: str | None = None


def _whose(recording: Recording, labels: Labels) -> tuple[str, str | None]:
    """The participant's code, and the session's."""
    if not (participant := labels.participant or recording.participant):
        raise FlickerlabError(f"{recording.path.name} does not say whose it is. Add --participant.")
    session = recording.session
    return participant, session.session if session else _entities(recording).get("ses")


def _entities(recording: Recording) -> dict[str, str]:
    return dict(re.findall(r"_(ses|task|run|acq)-([A-Za-z0-9]+)", recording.path.stem))


def bids_target(recording: Recording, root: Path, labels: Labels) -> Any:
    session, named = recording.session, _entities(recording)
    participant, sitting = _whose(recording, labels)
    subject = folder_label(root, "sub", participant)
    task = session.protocol.name if session else named.get("task", recording.path.stem)
    return BIDSPath(
        subject=subject,
        session=folder_label(root / f"sub-{subject}", "ses", sitting) if sitting else None,
        task=task_label(labels.task or task),
        acquisition="pilot" if session and session.pilot else named.get("acq"),
        run=named["run"] if named.get("run", "").isdecimal() else None,
        datatype="eeg",
        suffix="eeg",
        extension=".vhdr",
        root=root,
    )


def write_bids(
    recording: Recording,
    raw: mne.io.BaseRaw,
    events: Sequence[tuple[int, Event]],
    target: Any,
    flags: Mapping[int, Sequence[str]],
    labels: Labels,
) -> None:
    """`flags` are those of each trial, by its number."""
    root = Path(target.root)
    staging = root / f".flickerlab-{secrets.token_hex(4)}"
    staged = target.copy().update(root=staging)
    codes = event_codes({event.name for _, event in events}, recording.session)
    raw.annotations.extras = None  # they go into the table of events that is written here
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pybv remarks on every channel that is not in volts
            options = {"format": "BrainVision", "allow_preload": True, "verbose": "error"}
            write_raw_bids(raw, staged, event_id=codes or None, **options)
        stem = str(staged.fpath).removesuffix("eeg.vhdr")
        _describe(recording, Path(f"{stem}eeg.json"))
        _state_microvolts(Path(f"{stem}channels.tsv"))
        if events:
            Path(f"{stem}events.tsv").write_bytes(
                as_tsv(events_rows(recording, events, codes, flags))
            )
            _write_json(Path(f"{stem}events.json"), events_description(recording))
        claim_folders(Path(target.directory), *_whose(recording, labels))
        _move_over(staging, root, recording.warnings)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _describe(recording: Recording, sidecar: Path) -> None:
    """MNE-BIDS takes the format's maker for the amplifier's."""
    described = json.loads(sidecar.read_bytes()) | {"Manufacturer": recording.maker or "n/a"}
    if recording.session and recording.session.protocol.description:
        described["TaskDescription"] = recording.session.protocol.description
    if recording.simulated:
        described |= {"Simulated": True, "Manufacturer": "n/a"}
        described["SubjectArtefactDescription"] = "Simulated: no person was recorded."
    _write_json(sidecar, described)


def _state_microvolts(table: Path) -> None:
    """The samples are written in µV, but Python 3.10's MNE-BIDS lists them as in V."""
    header, *rows = [line.split("\t") for line in table.read_text("utf-8-sig").splitlines()]
    units = header.index("units")
    in_volts = [row for row in rows if row[units] == "V"]
    for row in in_volts:
        row[units] = "µV"
    if in_volts:
        table.write_bytes(as_tsv([header, *rows]))


def _write_json(path: Path, content: Mapping[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=4) + "\n", encoding="utf-8")


def _move_over(staging: Path, root: Path, notes: list[str]) -> None:
    """The run's header goes last, so that an export that was cut short can be repeated."""
    files = [path for path in staging.rglob("*") if path.is_file()]
    for source in sorted(files, key=lambda path: path.suffix == ".vhdr"):
        path = root / source.relative_to(staging)
        is_shared = source.parent.name != "eeg" or "_task-" not in source.name
        has_readme = source.name.startswith("README") and any(root.glob("README*"))
        if path.exists() and path.name.endswith(("participants.tsv", "_scans.tsv")):
            _add_row(path, source, notes)
        elif not ((is_shared and path.exists()) or has_readme):
            path.parent.mkdir(parents=True, exist_ok=True)
            source.replace(path)


def _add_row(path: Path, source: Path, notes: list[str]) -> None:
    """Add the one row of `source`, in the columns of `path`. No byte that is there changes."""
    content = path.read_bytes()
    header, *rows = [cells_of(line, "\t") for line in text_of(path, notes).split("\n")]
    names, values = (line.split("\t") for line in source.read_text("utf-8-sig").splitlines()[:2])
    if names[0] not in header or names[0].encode() not in content:  # the row goes in as UTF-8
        raise FlickerlabError(
            f"{path} has no column {names[0]}, or is not UTF-8. Save it as UTF-8 with tabs "
            "between the columns, and export again."
        )
    if not any(values[0] in row for row in rows):
        new = dict(zip(names, values, strict=True))
        ending = b"\r\n" if b"\r\n" in content else b"\n"
        row = "\t".join(new.get(name, "n/a") for name in header).encode()
        replace_file(path, content.rstrip(b"\r\n") + ending + row + ending)
