"""A recording's mental-task trials, and how long they are taken to last."""

from dataclasses import replace

import numpy as np

from flickerlab.app.files._recording import Recording
from flickerlab.app.offline._options import Options
from flickerlab.app.offline._task import Task, task_of

ASSUMED_TRIAL = 4.0  # s, where a recording does not say
_LONGEST_CUE = 2.0  # s
_ROOM_AFTER_CUE = 2.5  # times its duration


def mental_task(recording: Recording, options: Options) -> Task:
    """A short duration with much room after it is the cue's, and the task goes on beyond it."""
    task = task_of(recording, options)
    if task.timed or len(task.trials) < 2:
        return task
    marked = float(np.median([trial.seconds for trial in task.cued]))
    room = float(np.median(np.diff([trial.onset for trial in task.trials])))
    if marked >= _LONGEST_CUE or room < _ROOM_AFTER_CUE * marked:
        return task
    seconds = min(room, ASSUMED_TRIAL)
    if options.window is None:
        recording.warnings.append(
            f"The events last {marked:.3g} s, which is taken for the cue. The trials are taken to "
            f"last {seconds:.3g} s; --seconds gives another length."
        )
    return replace(task_of(recording, replace(options, seconds=seconds)), timed=False)
