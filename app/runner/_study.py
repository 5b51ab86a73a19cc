"""A study folder: Runner scripts, protocols to edit, and the Runner's task list."""

import contextlib
import json
from pathlib import Path

from flickerlab.app.acquisition._naming import check_writable, replace_file, write_new
from flickerlab.protocols._files import builtin_files


def write_study(folder: Path) -> tuple[Path, list[str]]:
    """Returns the task list, and the files that were there already and are left alone."""
    folder, here = folder.resolve(), Path(__file__).parent
    check_writable(folder)
    files = {"check_signal.py": (here / "check_signal.py").read_text(encoding="utf-8")}
    for name, path in builtin_files().items():
        script = f"run_{name.replace('-', '_')}.py"
        source = (here / script).read_text(encoding="utf-8")
        files[script] = source.replace(f'launch("{name}")', f'launch("protocols/{name}.toml")')
        files[f"protocols/{name}.toml"] = path.read_text(encoding="utf-8")
    kept = [name for name in files if (folder / name).exists()]
    for name in files.keys() - kept:
        write_new(folder / name, files[name].encode())
    # The list holds absolute paths, so `init` mends it after the folder has moved.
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
