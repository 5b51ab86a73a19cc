"""From recordings to what the user gets: printed results, a report and JSON."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.core._naming import write_new
from flickerlab.app.files._reader import read_recording
from flickerlab.app.files._recording import Recording
from flickerlab.app.offline._task import Request, unlabelled
from flickerlab.app.offline._trials import recorded_selections, typed_text
from flickerlab.app.paradigms._finding import check_model, paradigm_claiming, paradigm_of
from flickerlab.app.paradigms._paradigm import Paradigm, no_flicker


def analyze_and_report(paths: Sequence[Path], request: Request, stem: Path) -> dict[str, Any]:
    """The flags, or else the first recording's protocol, say which analysis it is."""
    paradigm = paradigm_claiming(request) or recorded_paradigm(
        read_recording(paths[0], **request.hints)
    )
    check_model(paradigm, request.model)
    results = paradigm.analyze(paths, request)
    from flickerlab.app.report._group import with_participants  # it brings Matplotlib with it

    return with_participants(results).publish(stem)


def replay(recording: Recording, request: Request) -> list[dict[str, Any]]:
    paradigm = paradigm_claiming(request) or recorded_paradigm(recording, no_flicker)
    check_model(paradigm, request.model)
    return paradigm.replay(recording, request)


def recorded_paradigm(
    recording: Recording, refusal: Callable[[Recording], FlickerlabError] = unlabelled
) -> Paradigm[Any]:
    if recording.session is None:
        raise refusal(recording)
    return paradigm_of(recording.session.protocol.kind)


def report_run(recording: Recording, decoder_file: Path | None = None) -> dict[str, Any]:
    """The results of a run that has just ended."""
    assert recording.session
    stem = recording.path.with_name(recording.path.stem.removesuffix("_eeg"))
    results = recorded_paradigm(recording).report_run(recording, Request(decoder_file=decoder_file))
    return {
        **results.publish(stem),
        "recording": str(recording.path),
        "frame_locked": recording.session.frame_locked,
        "dropped_frames": sum(m.fields["dropped_frames"] for m in recording.markers("offset")),
        "selections": recorded_selections(recording),
        "commands": [
            m.fields["command"] for m in recording.markers("result") if "command" in m.fields
        ],
        **_saved_text(recording, stem),
    }


def _saved_text(recording: Recording, stem: Path) -> dict[str, str]:
    typed = typed_text(recording)
    if typed is None:
        return {}
    path = write_new(stem.with_name(f"{stem.name}_typed.txt"), typed.encode())
    print(f"Typed: {typed}\nText: {path}")
    return {"typed": typed, "typed_file": str(path)}
