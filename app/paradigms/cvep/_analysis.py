"""Analysing a c-VEP recording, and its report."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array
from flickerlab.analysis.decoders.codes._decoder import LONGEST
from flickerlab.analysis.decoders.codes._design import shape_times
from flickerlab.analysis.rules._decoding import Settings
from flickerlab.app.files._recording import Recording
from flickerlab.app.offline._deciding import decide_trials
from flickerlab.app.offline._selections import Selections, known_of
from flickerlab.app.offline._task import Request, Task
from flickerlab.app.offline._training_data import flag_training_trials
from flickerlab.app.offline._trials import SHORT, recorded_trials
from flickerlab.app.paradigms.cvep._codes import are_shifted
from flickerlab.app.paradigms.cvep._decoding import CvepSetup, task_and_setup
from flickerlab.app.report._figures import curves_picture
from flickerlab.app.report._page import Section
from flickerlab.app.report._results import Results
from flickerlab.app.report._selections import selection_results

_DEFAULT_WINDOW = 4.2
_BATCH_STEP = 1.0  # s between two looks, where the choice is forced
_SLACK = 0.1  # s by which a trial may fall short of the window
_MOST_PANELS = 3
_REMEDY = (
    "Check the occipital electrodes, that the codes began at the events and had this rate, and "
    "that the participant looked at the cued target."
)


@dataclass(kw_only=True)
class Analysis(Selections):
    channel: str  # that responds most
    responses: Array  # there: to a rise and to a fall


def analyze_codes(recording: Recording, request: Request, *, live: bool = False) -> Analysis:
    """With `live`, the trials keep the decisions that the participant saw."""
    task, setup = task_and_setup(recording, request)
    settings, span, rule = _rule(task, setup, request)
    expects_choice = settings.forced or settings.confidence is not None
    decoder, decoding = replace(setup, settings=settings).start(recording.sfreq, len(task.channels))
    trials = task.cued if expects_choice else task.trials
    trials = decide_trials(task, trials, decoding, span, expects_choice=expects_choice)
    for trial in trials:
        if settings.forced and trial.selected and trial.time < span[1] - _SLACK:
            trial.flags.append(SHORT)
    trials = recorded_trials(recording) if live else trials
    if setup.model:
        flag_training_trials(task, trials, setup.model)
    elif are_shifted(setup.codes):
        recording.warnings.append(
            "These codes are one sequence at different lags. Without a model, a lag cannot be told "
            "from the response's own delay, so a neighbour may be chosen throughout. Calibrate."
        )
    responses = decoder.responses()
    best = int(np.square(responses).sum(axis=(0, 1)).argmax())
    return Analysis(
        **known_of(task),
        method=f"reconvolution{' with a model' * bool(setup.model)}, {rule}",
        trials=trials,
        expects_choice=expects_choice,
        channel=task.names[best],
        responses=responses[..., best],
    )


def _rule(
    task: Task, setup: CvepSetup, request: Request
) -> tuple[Settings, tuple[float, float], str]:
    """How to decide, from when to when after each onset, and the same in words."""
    is_self_paced = request.self_paced or request.false_per_minute is not None
    if request.confidence and is_self_paced:
        raise FlickerlabError(
            "--confidence always chooses a target, and self-paced decoding may choose none. "
            "Leave out --confidence, or --self-paced and --false-per-minute."
        )
    settings, start = replace(setup.settings, confidence=request.confidence), request.offset or 0.0
    limit = request.window or (np.inf if task.timed else LONGEST)
    within = f"within {limit:g} s" if np.isfinite(limit) else "within the trial"
    if request.confidence:
        rule = f"stopping at a confidence of {request.confidence:g} {within}"
    elif is_self_paced:
        accepted = request.false_per_minute or settings.false_per_minute
        settings, rule = replace(settings, false_per_minute=accepted), f"self-paced {within}"
    elif task.own and request.window is None and request.offset is None:
        return setup.settings, (0, np.inf), "by the protocol's own rule"
    else:
        usual = setup.model.window if setup.model else _DEFAULT_WINDOW
        limit = min(request.window or usual, LONGEST)
        settings = replace(settings, forced=True, step=_BATCH_STEP)
        rule = f"forced choice on {limit:g} s"
    return settings, (start, start + limit), f"{rule} from {start:g} s after the onset"


def code_results(analyses: Sequence[Analysis]) -> Results:
    return selection_results(analyses, [_responses(analyses)], _REMEDY, {})


def _responses(analyses: Sequence[Analysis]) -> Section | None:
    shown = [analysis for analysis in analyses if analysis.responses.any()][:_MOST_PANELS]
    if not shown:
        return None
    times = 1000 * shape_times()
    panels = {
        f"{one.channel}{f' in {one.facts.name[:24]}' * (len(analyses) > 1)}": {
            "light on": (times, one.responses[0]),
            "light off": (times, one.responses[1]),
        }
        for one in shown
    }
    caption = "At the channel that responds most, through the decoder's filter of 2 to 45 Hz."
    return Section(
        "Response to a flash",
        "As the decoder had learned it by the end, from its own selections and any model.",
        pictures=[
            curves_picture(
                panels, "ms after the edge", caption, y_label="In units of the noise", marker=""
            )
        ],
    )
