"""`analyze`, `calibrate` and `info`."""

import contextlib
import dataclasses
import gc
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.core._console import warn
from flickerlab.app.core._model import load_model
from flickerlab.app.core._naming import check_writable
from flickerlab.app.files._reader import read_recording
from flickerlab.app.offline._task import Request

_NEW_OBJECTS = 200_000  # between two garbage collections


def request_of(arguments: Namespace) -> Request:
    flags = {name: value for name, value in vars(arguments).items() if value is not None}
    if "model" in flags:
        flags["model"] = load_model(flags["model"])
    return Request(
        **{f.name: flags[f.name] for f in dataclasses.fields(Request) if f.name in flags}
    )


def report_stem(paths: list[Path], out: Path) -> Path:
    """Where a report on `paths` goes. Refuses a folder that cannot take it, before any work."""
    if len({path.resolve() for path in paths}) < len(paths):
        raise FlickerlabError("A recording is named twice, and would count twice. Name each once.")
    check_writable(out)
    name = paths[0].stem.removesuffix("_eeg")[:120]
    return out.resolve() / (name if len(paths) == 1 else f"{name}_and-{len(paths) - 1}-more")


@contextlib.contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Imports and figures make many objects that last, and the collector keeps visiting them."""
    usual = gc.get_threshold()
    gc.set_threshold(_NEW_OBJECTS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@_collecting_seldom()
def analyze(arguments: Namespace) -> dict[str, Any]:
    from flickerlab.app.workflows._analyze import analyze_and_report

    stem = report_stem(arguments.recordings, arguments.out)
    return analyze_and_report(arguments.recordings, request_of(arguments), stem)


def calibrate(arguments: Namespace) -> dict[str, Any]:
    from flickerlab.app.workflows._calibrate import calibrate_and_save

    recordings = [read_recording(path, sfreq=arguments.sfreq) for path in arguments.recordings]
    return calibrate_and_save(recordings, request_of(arguments), arguments.out)


def detect(arguments: Namespace) -> dict[str, Any]:
    from flickerlab.app.paradigms.led_imagery._detection import detect_response
    from flickerlab.app.paradigms.led_imagery._report import detection_results
    from flickerlab.protocols._led_imagery import Detector

    stem = report_stem(arguments.recordings, arguments.out)
    detection = detect_response(
        [read_recording(path, sfreq=arguments.sfreq) for path in arguments.recordings],
        arguments.event,
        Detector(epoch=arguments.epoch, band=arguments.band, alpha=arguments.alpha),
        channels=arguments.channels or (),
        baseline=arguments.baseline,
        study=arguments.study,
    )
    return detection_results(detection).publish(stem)


def info(arguments: Namespace) -> dict[str, Any]:
    from flickerlab.app.core._channels import pick

    recording = read_recording(arguments.recording, sfreq=arguments.sfreq)
    eeg = recording.eeg_names
    if arguments.channels:
        chosen = pick(recording.channels, arguments.channels)
        eeg = [recording.channels[index].name for index in chosen]
    others = {c.name: c.kind for c in recording.channels if c.name not in eeg}
    events, session = recording.event_counts, recording.session
    print(f"{recording.seconds:.1f} s at {recording.sfreq:g} Hz, with {len(recording.gaps)} gaps")
    if recording.epoch_starts:
        print(f"{len(recording.epoch_starts)} epochs, each of which is a trial")
    print(f"EEG channels ({len(eeg)}): {', '.join(eeg) or 'none'}")
    print(f"Other channels: {', '.join(f'{n} ({kind})' for n, kind in others.items()) or 'none'}")
    print(f"Events: {', '.join(f'{n} ({count})' for n, count in events.items()) or 'none'}")
    if session:
        print(f"{session.protocol.name}, participant {session.participant}, {session.started}")
    for warning in recording.warnings:
        warn(warning)
    return {
        "sfreq": recording.sfreq,
        "eeg_channels": eeg,
        "other_channels": others,
        "seconds": recording.seconds,
        "events": events,
        "gaps": len(recording.gaps),
        "warnings": recording.warnings,
    }
