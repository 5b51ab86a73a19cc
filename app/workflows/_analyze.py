"""From recordings to what the user gets: printed results, a report and JSON."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.core._console import warn
from flickerlab.app.core._idle_flags import idle_notes
from flickerlab.app.core._naming import write_new
from flickerlab.app.files._reader import read_recording
from flickerlab.app.files._recording import Recording
from flickerlab.app.offline._options import Options
from flickerlab.app.offline._task import unlabelled
from flickerlab.app.offline._trials import recorded_selections, typed_text
from flickerlab.app.paradigms._finding import (
    check_model,
    paradigm_adopting,
    paradigm_claiming,
    paradigm_of,
)
from flickerlab.app.paradigms._paradigm import Paradigm, no_flicker

_OF_DECODING = ("window", "offset", "seconds", "channels", "sfreq", "decoder", "model")


def analyze_and_report(paths: Sequence[Path], options: Options, stem: Path) -> dict[str, Any]:
    paradigm, options, idle = chosen_paradigm(
        options, lambda: read_recording(paths[0], **options.hints)
    )
    results = paradigm.analyze(paths, options)
    verdict = results.report.verdict
    if verdict.remedy:
        remedy = _doubt(paradigm, options) or verdict.remedy
        results.report.verdict = replace(verdict, remedy=remedy)
    results.report.cautions[:0] = idle
    from flickerlab.app.report._group import with_participants  # it brings Matplotlib with it

    return with_participants(results).publish(stem, figures=options.figures)


def _doubt(paradigm: Paradigm[Any], options: Options) -> str | None:
    """What to check where no response is found, if flags are likelier causes than electrodes."""
    if options.kind is None:
        return f"The settings are the likeliest cause. Check {paradigm.settings}."
    changed = [f"--{name}" for name in _OF_DECODING if options.given[name]]
    if changed:
        return f"The flags may be the cause. Analyse it without {' and '.join(changed)} first."
    return None


def replay(recording: Recording, options: Options) -> list[dict[str, Any]]:
    paradigm, options, idle = chosen_paradigm(options, lambda: recording, no_flicker)
    selections = paradigm.replay(recording, options)
    for note in idle:
        warn(note)
    return selections


def chosen_paradigm(
    options: Options,
    first: Callable[[], Recording],
    refusal: Callable[[Recording], FlickerlabError] = unlabelled,
) -> tuple[Paradigm[Any], Options, list[str]]:
    """The flags say which it is, or else the `first` recording's protocol.

    With it come the options for all recordings, and a note on each that has no effect.
    """
    paradigm, session, given = paradigm_claiming(options), None, options.given
    if paradigm is None:
        recording = first()
        session = recording.session
        if session is None and (adopting := paradigm_adopting(options)):
            paradigm, options = adopting
        else:
            paradigm = recorded_paradigm(recording, refusal)
    check_model(paradigm, options.model)
    kind = session.protocol.kind if session else None
    notes = idle_notes(given, paradigm.idle_flags(options, session))
    return paradigm, replace(options.without(paradigm.unused_flags), kind=kind), notes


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
    results = recorded_paradigm(recording).report_run(recording, Options(decoder_file=decoder_file))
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
