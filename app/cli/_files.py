"""`export` and `init`."""

from argparse import Namespace
from typing import Any

from flickerlab.app.core._console import warn
from flickerlab.app.core._idle_flags import warn_of_idle


def export(arguments: Namespace) -> dict[str, Any]:
    from flickerlab.app.files._formats import with_folders_opened
    from flickerlab.app.files._reader import read_recording
    from flickerlab.app.files.writers._bids import Labels
    from flickerlab.app.files.writers._export import export as write
    from flickerlab.app.offline._options import Options
    from flickerlab.app.offline._trials import flags_by_number

    if arguments.format != "bids":
        warn_of_idle(
            vars(arguments), dict.fromkeys(("participant", "task", "mains"), "outside BIDS")
        )
    written, labels = [], Labels(arguments.participant, arguments.task)
    for path in with_folders_opened(arguments.recordings):
        recording = read_recording(path, **Options.of(vars(arguments)).hints)
        details = {"mains": arguments.mains, "flags": flags_by_number(recording)}
        written.append(str(write(recording, arguments.format, arguments.out, labels, **details)))
        print(written[-1])
        for warning in recording.warnings:
            warn(f"{path.name}: {warning}")
    return {"files": written}


def init(arguments: Namespace) -> dict[str, Any]:
    from flickerlab.app.workflows._study import write_study

    task_list, kept = write_study(arguments.folder)
    if kept:
        print(f"Left as they were: {', '.join(kept)}")
    print(f"In the PsychoPy Runner, choose File > Open list, and open {task_list}")
    return {"task_list": str(task_list), "kept": kept}
