"""A study folder: Runner scripts, protocols to edit, and the Runner's task list."""

import contextlib
import json
import sys
from pathlib import Path

from flickerlab.app.core._naming import check_writable, replace_file, write_new
from flickerlab.app.setup import _handover
from flickerlab.protocols._files import builtin_files, load_protocol

_HANDOVER = "flickerlab_handover"


def write_study(folder: Path) -> tuple[Path, list[str]]:
    """Returns the task list, and the files that were there already and are left alone."""
    folder = folder.resolve()
    check_writable(folder)
    files = {"check_signal.py": _script("Check each electrode's signal", "launch_signal_check", "")}
    for name, path in builtin_files().items():
        script = _script(load_protocol(name).description, "launch", f'"protocols/{name}.toml"')
        files[f"run_{name.replace('-', '_')}.py"] = script
        files[f"protocols/{name}.toml"] = path.read_text(encoding="utf-8")
    kept = [name for name in files if (folder / name).exists()]
    for name in files.keys() - kept:
        write_new(folder / name, files[name].encode())
    # These two hold absolute paths, so `init` mends them after either folder has moved.
    handover = Path(_handover.__file__).read_text(encoding="utf-8")
    handover = handover.replace('PYTHON = ""', f"PYTHON = {sys.executable!a}", 1)
    replace_file(folder / f"{_HANDOVER}.py", handover.encode())
    task_list = folder / "flickerlab.psyrun"
    tasks = {
        name: {"path": str(folder), "file": name, "runMode": "run"}
        for name in files
        if name.endswith(".py")
    }
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        for task in json.loads(task_list.read_bytes()):
            moved = {"path": str(folder)} if (folder / task["file"]).exists() else {}
            tasks[task["file"]] = task | moved
    return replace_file(task_list, json.dumps(list(tasks.values()), indent=1).encode()), kept


def _script(purpose: str, function: str, arguments: str) -> str:
    return (
        f'"""{purpose}. Start this from the PsychoPy Runner."""\n\n'
        f"try:\n    from flickerlab.app.runner import {function}\n"
        "except ImportError:  # Flickerlab has an environment of its own\n"
        f"    from {_HANDOVER} import hand_over\n\n    hand_over()\n\n"
        f'if __name__ == "__main__":\n    {function}({arguments})\n'
    )
