"""From recordings to what the user gets: printed results, a report and JSON."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.acquisition._naming import write_new
from flickerlab.app.acquisition._reader import read_recording
from flickerlab.app.acquisition._recording import Recording
from flickerlab.app.offline._analysis import Analysis, analyze_files, analyze_flicker, score_flicker
from flickerlab.app.offline._detection import Detection, TooFewEpochs, detect_response
from flickerlab.app.offline._facts import facts_of
from flickerlab.app.offline._mental_tasks import (
    TaskAnalysis,
    analyze_tasks,
    cross_validate,
    unscored,
)
from flickerlab.app.offline._scores import Scores
from flickerlab.app.offline._task import Request, Task, task_of
from flickerlab.app.offline._training_data import flag_training_trials
from flickerlab.app.offline._trials import (
    recorded_selections,
    recorded_trials,
    typed_text,
)
from flickerlab.app.report._detection import detection_json, detection_report, untested_report
from flickerlab.app.report._mental_tasks import row_json, task_scores, tasks_report
from flickerlab.app.report._page import Report, write_report
from flickerlab.app.report._ssvep import ssvep_report, study_results
from flickerlab.app.report._terminal import print_scores, print_verdict
from flickerlab.protocols._imagery import IMAGERY, SPONTANEOUS, LedImageryProtocol


def analyze_and_report(paths: Sequence[Path], request: Request, stem: Path) -> dict[str, Any]:
    """The flags, or else the first recording's protocol, say which analysis it is."""
    session = None if request.targets or request.classes else read_recording(paths[0]).session
    if not request.classes and (session is None or session.frequencies):
        return _report_flicker(analyze_files(paths, request), stem)
    recordings = [read_recording(path, sfreq=request.sfreq) for path in paths]
    if session and isinstance(session.protocol, LedImageryProtocol):
        return _report_leds(recordings, session.protocol, request, stem)
    tasks = [task_of(recording, request) for recording in recordings]
    return _report_tasks(tasks, analyze_tasks(tasks, request), stem)


def report_run(recording: Recording) -> dict[str, Any]:
    """The results of a run that has just ended. Decisions are those the participant saw."""
    session, request = recording.session, Request()
    assert session
    stem = recording.path.with_name(recording.path.stem.removesuffix("_eeg"))
    if session.frequencies:
        results = _report_flicker([analyze_flicker(recording, request, live=True)], stem)
    elif isinstance(session.protocol, LedImageryProtocol):
        results = _report_leds([recording], session.protocol, request, stem)
    else:
        task = task_of(recording, request)
        results = _report_tasks([task], _tasks_of_run(task), stem)
    return {
        **results,
        "recording": str(recording.path),
        "frame_locked": session.frame_locked,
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


def report_detection(detection: Detection, stem: Path) -> dict[str, Any]:
    return {**_publish(detection_report(detection), None, stem), **detection_json(detection)}


def _tasks_of_run(task: Task) -> TaskAnalysis:
    session, trials = task.recording.session, recorded_trials(task.recording)
    if session and session.model:
        flag_training_trials(task, trials, session.model)
        return TaskAnalysis(task.classes, f"{session.model.decoder}, live with a model", trials, 0)
    try:
        return cross_validate([task], Request())
    except FlickerlabError as too_few:
        return unscored([task], "Recorded, but not scored", str(too_few))


def _report_tasks(tasks: Sequence[Task], analysis: TaskAnalysis, stem: Path) -> dict[str, Any]:
    scores = task_scores(analysis, tasks[0])
    facts = [facts_of(task.recording, task.channels) for task in tasks]
    return {
        **_publish(tasks_report(analysis, scores, facts), scores, stem),
        "decoders": [row_json(row, analysis.window) for row in analysis.rows],
        "people": {Path(name).name: right for name, right in analysis.people.items()},
    }


def _report_leds(
    recordings: Sequence[Recording], protocol: LedImageryProtocol, request: Request, stem: Path
) -> dict[str, Any]:
    trials = [trial for recording in recordings for trial in recorded_trials(recording)]
    labels = {trial.label for trial in trials}
    try:
        if IMAGERY not in labels:
            raise TooFewEpochs("No imagery trial was completed.")
        detection = detect_response(
            recordings,
            f"onset/{IMAGERY}",
            protocol.detector,
            channels=request.channels,
            baseline=f"onset/{SPONTANEOUS}" if SPONTANEOUS in labels else None,
            study=request.study,
        )
    except TooFewEpochs as too_few:
        facts = [facts_of(r, r.session.decoded if r.session else []) for r in recordings]
        report = untested_report(str(too_few), facts, trials)
        return {**_publish(report, None, stem), "detected": False, "p_value": None}
    detection.trials = trials
    return report_detection(detection, stem)


def _report_flicker(analyses: Sequence[Analysis], stem: Path) -> dict[str, Any]:
    scores = score_flicker(analyses)
    study = [
        {"montage": montage, "window": window, "accuracy": right / 100, "itr": rate, "kappa": kappa}
        for (montage, window), (right, rate, kappa) in study_results(analyses).items()
    ]
    return {**_publish(ssvep_report(analyses, scores), scores, stem), "study": study}


def _publish(report: Report, scores: Scores | None, stem: Path) -> dict[str, Any]:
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
        **(scores.as_json() if scores else dict.fromkeys(("accuracy", "kappa", "itr", "p_value"))),
    }
