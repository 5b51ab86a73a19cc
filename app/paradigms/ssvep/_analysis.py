"""Analysing SSVEP recordings: many at once, or one that has just been made."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from joblib import Parallel, cpu_count, delayed
from rich.console import Console
from rich.progress import track

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array
from flickerlab.analysis.decoders._table import BUILT_IN, decoder_names
from flickerlab.analysis.statistics._significance import Conditions
from flickerlab.app.core._channels import OCCIPITAL
from flickerlab.app.files._reader import read_recording
from flickerlab.app.files._recording import Recording
from flickerlab.app.offline._facts import Facts, facts_of
from flickerlab.app.offline._scores import Scores, score
from flickerlab.app.offline._task import Request, task_of
from flickerlab.app.offline._training_data import flag_training_trials, refuse_copies
from flickerlab.app.offline._trials import Trial, recorded_selections, recorded_trials, typed_text
from flickerlab.app.paradigms.ssvep._planning import decide, plan_for
from flickerlab.app.paradigms.ssvep._spectra import class_spectra
from flickerlab.app.paradigms.ssvep._study import montage_study


@dataclass
class Analysis:
    """One recording's results."""

    facts: Facts
    classes: list[str]
    frequencies: list[float]
    reversing: bool
    method: str
    trials: list[Trial]
    pause: float = 0.0  # s between one decision and the next onset
    hertz: Array = field(default_factory=lambda: np.empty(0))
    spectra: dict[str, Array] = field(default_factory=dict)
    study: dict[tuple[str, float], list[Trial]] = field(default_factory=dict)
    selections: list[tuple[float, str]] = field(default_factory=list)  # made live
    typed: str | None = None
    expects_choice: bool = False
    conditions: Conditions = field(default_factory=Conditions)
    study_decoder: str = ""


def analyze_flicker(recording: Recording, request: Request, *, live: bool = False) -> Analysis:
    """With `live`, the trials keep the decisions that the participant saw."""
    task = task_of(recording, request, OCCIPITAL)
    if not task.frequencies:
        raise FlickerlabError(f"Nothing flickered in {recording.path.name}. Analyse it apart.")
    plan = plan_for(task, request)
    name = plan.setup.settings.name
    # Code that only the recording names is not run. What it decided then is in the markers.
    live |= plan.as_live and name not in decoder_names() and not (request.decoder or request.model)
    trials = recorded_trials(recording) if live else decide(task, plan)
    studied = plan.setup.uncalibrated()
    if live and name not in BUILT_IN:
        studied = studied.with_default_decoder()
    if plan.setup.model:
        flag_training_trials(task, trials, plan.setup.model)
    return Analysis(
        facts_of(recording, task.channels),
        task.classes,
        task.frequencies,
        plan.setup.reversing,
        plan.describe(),
        trials,
        task.pause,
        *class_spectra(task, plan.offset),
        montage_study(task, studied, plan.offset) if request.study else {},
        [(s["time"] - recording.start, s["target"]) for s in recorded_selections(recording)],
        typed_text(recording),
        plan.setup.settings.expects_choice,
        Conditions(interleaved=task.own),
        studied.settings.name,
    )


def analyze_files(paths: Sequence[Path], request: Request) -> list[Analysis]:
    """On all cores, with a progress bar."""
    if request.events and Path(request.events).is_file():  # a worker's folder may be another
        request = replace(request, events=str(Path(request.events).absolute()))
    workers = min(len(paths), cpu_count()) if len(paths) > 2 else 1
    jobs = (delayed(_analyze_file)(path.absolute(), request) for path in paths)
    results = Parallel(workers, return_as="generator")(jobs)
    console = Console(stderr=True)
    analyses = list(
        track(results, "Analysing", len(paths), console=console, disable=len(paths) < 2)
    )
    refuse_copies((analysis.facts.name, analysis.facts.digest) for analysis in analyses)
    first = analyses[0]
    for other in analyses[1:]:
        same = other.classes == first.classes
        if not (same and np.allclose(other.frequencies, first.frequencies, rtol=0.003)):
            raise FlickerlabError(
                f"{first.facts.name} and {other.facts.name} have different targets, so their "
                "trials cannot be pooled. Analyse them apart."
            )
    return analyses


def score_flicker(analyses: Sequence[Analysis]) -> Scores | None:
    # Where a choice is expected something is always selected, so rest trials say nothing.
    trials = [
        trial
        for analysis in analyses
        for trial in analysis.trials
        if trial.label in analysis.classes or not analysis.expects_choice
    ]
    first = analyses[0]
    return score(trials, first.classes, pause=first.pause, conditions=first.conditions)


def _analyze_file(path: Path, request: Request) -> Analysis:
    return analyze_flicker(read_recording(path, **request.hints), request)
