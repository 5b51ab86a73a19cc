"""From recordings to what the user gets: printed results, a report, a model and JSON."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app._model import Model, load_model
from flickerlab.app.acquisition._naming import write_new
from flickerlab.app.acquisition._recording import Recording
from flickerlab.app.offline._analysis import Analysis, analyze_files, analyze_flicker
from flickerlab.app.offline._calibration import calibrate_adaptive
from flickerlab.app.offline._scores import Scores, score
from flickerlab.app.offline._task import Request, task_of
from flickerlab.app.offline._trials import recorded_selections
from flickerlab.app.report._page import Report, write_report
from flickerlab.app.report._ssvep import ssvep_report, study_results
from flickerlab.app.report._terminal import print_calibration, print_scores, print_verdict


def analyze_and_report(paths: Sequence[Path], request: Request, stem: Path) -> dict[str, Any]:
    return _report_flicker(analyze_files(paths, request), stem)


def report_run(recording: Recording) -> dict[str, Any]:
    """The results of a run that has just ended, as the participant saw them."""
    session = recording.session
    assert session
    stem = recording.path.with_name(recording.path.stem.removesuffix("_eeg"))
    results = _report_flicker([analyze_flicker(recording, Request(), live=True)], stem)
    return {
        **results,
        "recording": str(recording.path),
        "frame_locked": session.frame_locked,
        "dropped_frames": sum(m.fields["dropped_frames"] for m in recording.markers("offset")),
        "selections": recorded_selections(recording),
    }


def _report_flicker(analyses: Sequence[Analysis], stem: Path) -> dict[str, Any]:
    trials = [trial for analysis in analyses for trial in analysis.trials]
    scores = score(trials, analyses[0].classes, pause=analyses[0].pause)
    study = [
        {"montage": montage, "window": window, "accuracy": right / 100, "itr": rate, "kappa": kappa}
        for (montage, window), (right, rate, kappa) in study_results(analyses).items()
    ]
    return {**publish(ssvep_report(analyses, scores), scores, stem), "study": study}


def publish(report: Report, scores: Scores | None, stem: Path) -> dict[str, Any]:
    """Print the results and write the report. Returns the JSON that all reports share."""
    print_verdict(report)
    if scores:
        print_scores(scores)
    path = write_report(report, stem)
    print(f"Report: {path}")
    return {
        "report": str(path),
        "verdict": report.verdict.headline,
        "cautions": report.cautions,
        "trials": [trial.as_json() for trial in report.trials],
        **(scores.as_json() if scores else dict.fromkeys(("accuracy", "kappa", "itr"))),
    }


def calibrate_and_save(
    recordings: Sequence[Recording], request: Request, out: Path | None
) -> dict[str, Any]:
    if out and out.exists() and out.stat().st_size:
        try:
            load_model(out)
        except FlickerlabError:
            raise FlickerlabError(
                f"{out} exists and is not a model, so it is left alone. Give --out a new file name."
            ) from None
    tasks = [task_of(recording, request) for recording in recordings]
    calibration = calibrate_adaptive(tasks, request)
    print_calibration(calibration)
    path = _save(calibration.model, recordings[0], out)
    print(f"Model: {path}")
    return {
        "model": str(path),
        "decoder": calibration.model.decoder,
        "window": calibration.model.window,
        "accuracy": calibration.model.expected_accuracy,
        "accuracy_by_window": {f"{w:g}": right for w, right in calibration.by_window.items()},
        "accuracy_by_target": calibration.by_class,
        "weak_targets": calibration.weak_classes,
        "weak_channels": calibration.weak_channels,
    }


def _save(model: Model, source: Recording, out: Path | None) -> Path:
    """By default in the participant's folder, where `run` looks for it."""
    content = model.model_dump_json().encode()
    if out:
        written = write_new(out.resolve(), content)
        return written.replace(out.resolve())  # whole, or not at all
    folders = [folder for folder in source.path.resolve().parents[:3] if folder.name[:4] == "sub-"]
    folder = folders[0] / "models" if folders and source.session else Path.cwd()
    return write_new(folder / f"{source.path.stem.removesuffix('_eeg')}_model.json", content)
