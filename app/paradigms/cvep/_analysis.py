"""Analysing a c-VEP recording, and its report."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flickerlab.analysis._types import Array
from flickerlab.analysis.decoders.codes._decoder import LONGEST, Codes
from flickerlab.analysis.rules._decoding import Decoding, Settings
from flickerlab.analysis.rules._stopping import FORCED
from flickerlab.app.files._recording import Recording
from flickerlab.app.offline._job import Job
from flickerlab.app.offline._options import Options
from flickerlab.app.offline._planning import Plan, plan_for
from flickerlab.app.offline._selections import Selections, decisions_of, known_of
from flickerlab.app.offline._task import Task
from flickerlab.app.paradigms.cvep._codes import are_shifted
from flickerlab.app.paradigms.cvep._decoding import CvepSetup, task_and_setup
from flickerlab.app.paradigms.cvep._flash_response import flash_responses, flash_section
from flickerlab.app.report._methods import trials_sentence
from flickerlab.app.report._results import Results
from flickerlab.app.report._selections import selection_results

_DEFAULT_WINDOW = 4.2
_BATCH_STEP = 1.0  # s between two looks, where the choice is forced
_REMEDY = (
    "Check the occipital electrodes, that the codes began at the events and had this rate, and "
    "that the participant looked at the cued target."
)


@dataclass(kw_only=True)
class Analysis(Selections):
    responses: dict[str, Array]  # to a flash, by channel


def analyze_codes(recording: Recording, options: Options, *, live: bool = False) -> Analysis:
    """With `live`, the trials keep the decisions that the participant saw."""
    task, setup = task_and_setup(recording, options)
    plan, settings = _planned(task, setup, options)

    def start() -> Decoding:
        decoder, own = replace(setup, settings=settings).start(recording.sfreq, len(task.channels))
        return replace(own, score=decoder.scores, window=LONGEST, learn=decoder.learn)

    task = replace(task, timed=True)  # the codes start anew at the next event
    name = "reconvolution with a model" if setup.model else "reconvolution"
    method, stimuli = f"{name}, {plan.describe()}", _stimuli(task, setup.codes)
    job = Job(task, plan, setup.model, start, method, stimuli)
    decisions = decisions_of(job, live=live)
    if not setup.model and are_shifted(setup.codes):
        recording.warnings.append(
            "These codes are one sequence at different lags. Without a model, a lag cannot be told "
            "from the response's own delay, so a neighbour may be chosen throughout. Calibrate."
        )
    responses = flash_responses(task, setup.codes, decisions)
    return Analysis(**known_of(job, decisions), responses=responses)


def _planned(task: Task, setup: CvepSetup, options: Options) -> tuple[Plan, Settings]:
    usual = Plan(setup.settings.stopping, limit=np.inf if task.timed else LONGEST)
    forced = Plan(FORCED, limit=setup.model.window if setup.model else _DEFAULT_WINDOW)
    plan = plan_for(task, options, usual, forced)
    settings = replace(setup.settings, stopping=plan.stopping)
    if plan.stopping.is_forced:
        return replace(plan, limit=min(plan.limit, LONGEST)), replace(settings, step=_BATCH_STEP)
    return plan, settings


def _stimuli(task: Task, codes: Codes) -> list[str]:
    """Sentences for the methods paragraph."""
    (count, length), rate = codes.bits.shape, codes.refresh_rate / codes.frames_per_bit
    kind = "modulated Gold codes" if task.own else "binary codes"
    return [
        f"{count} targets flashed {kind} of {length} bits at {rate:.4g} bits a second.",
        trials_sentence(task.recording.session if task.own else None, "flashing"),
    ]


def code_results(analyses: Sequence[Analysis]) -> Results:
    section = flash_section([analysis.responses for analysis in analyses])
    return selection_results(analyses, [section], _REMEDY, {})
