"""From recordings to what the user gets: printed results, a report, JSON or a saved model."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.core._console import warn
from flickerlab.app.core._idle_flags import idle_notes
from flickerlab.app.core._model import MAX_BYTES, Model, load_model
from flickerlab.app.core._naming import beside, owner_folder, replace_file, text_file_of, write_new
from flickerlab.app.files._folders import entities_of
from flickerlab.app.files._reader import read_recording
from flickerlab.app.files._recording import Recording
from flickerlab.app.offline._calibration import Calibration
from flickerlab.app.offline._options import Options
from flickerlab.app.offline._task import check_kind
from flickerlab.app.offline._trials import recorded_selections, typed_text
from flickerlab.app.paradigms._paradigm import (
    Paradigm,
    chosen_paradigm,
    kind_recorded,
    no_flicker,
    paradigm_of,
)
from flickerlab.app.report._group import with_participants
from flickerlab.app.report._methods import listing
from flickerlab.app.report._results import Results, print_calibration
from flickerlab.protocols._study import CONDITION

_OF_DECODING = ("window", "offset", "seconds", "channels", "sfreq", "decoder", "model")


def analyze_and_report(paths: Sequence[Path], options: Options, stem: Path) -> dict[str, Any]:
    factors = _factors(paths, options)
    if factors:
        return _compared(paths, replace(options, compare=factors)).publish(
            stem, figures=options.figures
        )
    paradigm, options, idle = chosen_paradigm(
        options, lambda: read_recording(paths[0], **options.hints)
    )
    results = paradigm.analyze(paths, options)
    verdict = results.report.verdict
    if verdict.remedy:
        remedy = _doubt(paradigm, options) or verdict.remedy
        if verdict.first and options.kind is None:
            remedy = f"If that does not help, check {paradigm.settings}."
        results.report.verdict = replace(verdict, remedy=remedy)
    idle += idle_notes(options.given, {"measure": "without --compare"})
    results.report.cautions[:0] = [*idle, *_pooled(results, paths)]
    return with_participants(results).publish(stem, figures=options.figures)


def _factors(paths: Sequence[Path], options: Options) -> list[str]:
    """The runs of a study are compared by their condition, unless the flag says otherwise."""
    if options.compare:
        return [factor for factor in options.compare if factor != "none"]
    if len(paths) < 2 or CONDITION not in entities_of(paths[0]):
        return []
    session = read_recording(paths[0], **options.hints).session
    return [CONDITION] if session and session.study else []


def _compared(paths: Sequence[Path], options: Options) -> Results:
    # Only a comparison needs pandas and pingouin.
    from flickerlab.app.report._comparison import comparison_results
    from flickerlab.app.workflows._cells import gathered_from_recordings, gathered_from_table

    gathered = gathered_from_table(paths[0], options.compare) if len(paths) == 1 else None
    gathered = gathered or gathered_from_recordings(paths, options)
    return comparison_results(gathered, options.compare, options.measure)


def _pooled(results: Results, paths: Sequence[Path]) -> list[str]:
    """Tagging keeps its conditions apart by itself."""
    trials = [] if "responses" in results.extra else results.report.trials
    levels = {
        CONDITION: {trial.condition or "none" for trial in trials},
        "task": {entities_of(path).get("task", "none") for path in paths},
    }
    return [
        f"This pools the {factor}s {listing(sorted(own))}. --compare {factor} keeps them apart."
        for factor, own in levels.items()
        if len(own) > 1
    ]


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
    return [selection.as_json() for selection in selections]


def _recorded_paradigm(recording: Recording) -> Paradigm[Any]:
    return paradigm_of(kind_recorded(recording))


def report_run(recording: Recording, decoder_file: Path | None = None) -> dict[str, Any]:
    """The results of a run that has just ended."""
    assert recording.session
    results = _recorded_paradigm(recording).report_run(
        recording, Options(decoder_file=decoder_file)
    )
    made = recorded_selections(recording) if recording.session.protocol.flickers else []
    return {
        **results.publish(beside(recording.path)),
        "recording": str(recording.path),
        "frame_locked": recording.session.frame_locked,
        "dropped_frames": sum(m.fields["dropped_frames"] for m in recording.markers("offset")),
        "selections": [one.as_json() | {"time": recording.start + one.time} for one in made],
        "commands": [
            m.fields["command"] for m in recording.markers("result") if "command" in m.fields
        ],
        **_saved_text(recording),
    }


def _saved_text(recording: Recording) -> dict[str, str]:
    typed = typed_text(recording)
    if typed is None:
        return {}
    assert recording.session
    path = replace_file(text_file_of(recording.path), recording.session.as_written(typed).encode())
    print(f"Typed: {typed}\nText: {path}")
    return {"typed": typed, "typed_file": str(path)}


def calibrate(recordings: Sequence[Recording], options: Options) -> Calibration:
    paradigm, options, idle = chosen_paradigm(options, lambda: recordings[0])
    for recording in recordings:
        check_kind(recording, options.kind)
    calibration = paradigm.calibrate(recordings, options)
    for note in idle:
        warn(note)
    return calibration


def calibrate_and_save(
    recordings: Sequence[Recording], options: Options, out: Path | None
) -> dict[str, Any]:
    if out and out.exists() and out.stat().st_size:
        try:
            load_model(out)
        except FlickerlabError:
            raise FlickerlabError(
                f"{out} exists and is not a model, so it is left alone. Give --out a new file name."
            ) from None
    calibration = calibrate(recordings, options)
    print_calibration(calibration)
    path = _save(calibration.model, recordings[0], out)
    print(f"Model: {path}")
    doubt = calibration.model.doubt
    if doubt and calibration.model.pool:
        warn(f"This model may be of no use, as {doubt}.")
    elif doubt:
        warn(
            f"This model will not be used by default, as {doubt}. Check the "
            "electrodes and calibrate again, or name its file with --model."
        )
    return {
        "model": str(path),
        "decoder": calibration.model.decoder,
        "trials": len(calibration.trials),
        "window": calibration.model.window,
        "accuracy": calibration.model.expected_accuracy,
        "p_value": calibration.significance.p_value,
        "default": doubt is None and not calibration.model.pool,
        "accuracy_by_window": {f"{w:g}": right for w, right in calibration.by_window.items()},
        "accuracy_by_target": calibration.by_class,
        "weak_targets": calibration.weak_classes,
        "weak_channels": calibration.weak_channels,
        **calibration.extra,
    }


def save_learned(
    recording: Recording, accuracy: float | None, later: Iterable[Recording] = ()
) -> dict[str, Any]:
    """Save what a run's decoder learned by itself. `accuracy` is the run's, if it was cued."""
    model = _recorded_paradigm(recording).learned(recording, accuracy, later)
    path = _save(model, recording, None)
    print(f"Model: {path}")
    return {"model": str(path), "model_is_default": model.doubt is None}


def _save(model: Model, source: Recording, out: Path | None) -> Path:
    """By default in the participant's folder, where `run` looks for it."""
    content = model.model_dump_json().encode()
    if len(content) >= MAX_BYTES:
        raise FlickerlabError(
            f"The model would have {len(content) / 1e6:.0f} MB, over the limit. Use fewer "
            "channels, or give your decoder get_state and set_state, so that no epochs are kept."
        )
    if out:
        return replace_file(out, content)
    if model.pool and not model.participant:  # it is nobody's own
        return write_new(Path.cwd() / "pooled_model.json", content)
    owner = owner_folder(source.path)
    folder = owner / "models" if owner and source.session else Path.cwd()
    return write_new(folder / beside(source.path, "_model.json").name, content)
