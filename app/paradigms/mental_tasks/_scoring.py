"""Which way recordings of mental tasks are scored."""

from collections.abc import Sequence
from dataclasses import replace

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.offline._options import Options
from flickerlab.app.offline._task import Task
from flickerlab.app.offline._trials import NOT_DECODED
from flickerlab.app.paradigms.mental_tasks._analysis import TaskAnalysis, cross_validate
from flickerlab.app.paradigms.mental_tasks._epochs import TooFewBlocks
from flickerlab.app.paradigms.mental_tasks._in_turn import as_shown, learned_live, score_in_turn


def analyze_tasks(tasks: Sequence[Task], options: Options) -> TaskAnalysis:
    if repeats_learning(options) and all(map(learned_live, tasks)):
        options = replace(options, learn=True)
    if options.model or options.learn:
        return score_in_turn(tasks, options)
    try:
        return cross_validate(tasks, options)
    except TooFewBlocks as too_few:
        return _unscored(tasks, "Too few blocks to tell", str(too_few))


def repeats_learning(options: Options) -> bool:
    """Whether runs that learned are scored as they were live, since no flag asks otherwise."""
    return not (options.model or options.without_model or options.decoder or options.channels)


def analyze_run(task: Task, options: Options) -> TaskAnalysis:
    """The decisions made live, or without any a validation of what was recorded."""
    session = task.recording.session
    if session and session.decodes:
        return as_shown(task)
    try:
        return cross_validate([task], options)
    except FlickerlabError as error:
        return _unscored([task], "Recorded, but not scored", str(error))


def _unscored(tasks: Sequence[Task], headline: str, reason: str) -> TaskAnalysis:
    trials = [
        replace(trial, selected=None, flags=sorted({*trial.flags, NOT_DECODED}))
        for task in tasks
        for trial in task.cued
    ]
    return TaskAnalysis(tasks[0].classes, reason, trials, 0, unscored=headline)
