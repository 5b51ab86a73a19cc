"""Adding Flickerlab to PsychoPy's own environment, for its Python API, without harming PsychoPy."""

from __future__ import annotations

import contextlib
import os
import re
import sys
from importlib import metadata
from pathlib import Path

from flickerlab.app.setup import _system as system
from flickerlab.app.setup._progress import Progress, SetupError

_OLDEST = (2026, 1)
_INSTEAD = "Nothing was changed. Run start.py without arguments: it needs nothing of this PsychoPy."


def _psychopy_version() -> str | None:
    for name in ("psychopy", "psychopy-lib"):  # the second is Studio's
        with contextlib.suppress(metadata.PackageNotFoundError):
            return metadata.version(name)
    return None


def install_here(root: Path, progress: Progress) -> None:
    version = _psychopy_version()
    if version is None:
        raise SetupError(f"{sys.executable} has no PsychoPy to add Flickerlab to. {_INSTEAD}")
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < _OLDEST:
        raise SetupError(
            f"This is PsychoPy {version}, and Flickerlab needs {_OLDEST[0]}.{_OLDEST[1]} or later. "
            f"An upgrade by pip would remove PsychoPy's app. {_INSTEAD}"
        )
    progress.say(f"Adding Flickerlab to {sys.prefix}. PsychoPy stays at {version}.")
    install = [system.this_python(), "-m", "pip", "install", "--progress-bar", "off"]
    if not progress.run([*install, f"psychopy=={version}", f"{root}[brainflow]"], dict(os.environ)):
        raise SetupError(
            "pip could not add Flickerlab (see above). If PsychoPy's folder is read-only, start "
            "PsychoPy as an administrator for this step."
        )
    progress.say("Flickerlab is installed. Restart PsychoPy.")
