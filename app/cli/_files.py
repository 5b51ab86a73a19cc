"""`export` and `init`."""

from argparse import Namespace
from typing import Any

from flickerlab.app.core._console import warn


def export(arguments: Namespace) -> dict[str, Any]:
    from flickerlab.app.files._export import export as write
    from flickerlab.app.files._reader import read_recording

    written = []
    labels = {key: getattr(arguments, key) for key in ("participant", "task", "mains")}
    for path in arguments.recordings:
        recording = read_recording(path, sfreq=arguments.sfreq)
        written.append(str(write(recording, arguments.format, arguments.out, **labels)))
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
