"""Running other toolboxes, each in an environment of its own under `build/peers`."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from _common import ROOT, SCRATCH

from flickerlab.app.core._console import THREAD_VARIABLES

# What its decoders import, short of the PyTorch that its own extra would bring.
_METABCI_NEEDS = ("mne<1.7", "mne-bids<0.15", "pandas", "mat73", "py7zr", "pymanopt", "autograd")
# SSVEPAnalysisToolbox pins a NumPy that has no wheels past Python 3.10.
_ENVIRONMENTS = {
    "toolbox": ("3.10", ["SSVEPAnalysisToolbox==0.0.5"]),
    "metabci": ("3.10", ["metabci==0.2.0", "numpy<2", "scikit-learn<1.6", *_METABCI_NEEDS]),
    "pyntbci": ("3.11", ["pyntbci==1.8.3"]),
}
HOMES = {
    "SSVEPAnalysisToolbox SCCA_qr": "toolbox",
    "MetaBCI SCCA": "metabci",
    "MetaBCI FBSCCA": "metabci",
    "scikit-learn CCA": None,
}
_HOME_OF_TOOLBOX = {"SSVEPAnalysisToolbox": "toolbox", "MetaBCI": "metabci", "pyntbci": "pyntbci"}
ONE_THREAD = dict.fromkeys(THREAD_VARIABLES, "1")


def _python(home: str | None) -> str:
    if home is None:
        return sys.executable
    folder = ROOT / "build" / "peers" / home
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not (folder / "ready").exists():
        version, packages = _ENVIRONMENTS[home]
        installed = sorted((Path.home() / ".pyenv" / "versions").glob(f"{version}.*/bin/python"))
        base = str(installed[-1]) if installed else shutil.which(f"python{version}")
        if base is None:
            sys.exit(f"{packages[0]} needs Python {version}. Put python{version} on the PATH.")
        print(f"Installing {packages[0]}", file=sys.stderr)
        subprocess.run([base, "-m", "venv", "--clear", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", *packages], check=True)
        (folder / "ready").touch()
    return str(python)


def ask(peer: str, job: str, **arrays: Any) -> Any:
    """Have `_peer_worker.py` do `job` with `peer`."""
    np.savez(SCRATCH / "job.npz", **arrays)
    worker = Path(__file__).with_name("_peer_worker.py")
    command = [
        _python(HOMES.get(peer, _HOME_OF_TOOLBOX.get(peer.split()[0]))),
        str(worker),
        peer,
        job,
        str(SCRATCH / "job.npz"),
    ]
    ran = subprocess.run(command, stdout=subprocess.PIPE, check=True, env=os.environ | ONE_THREAD)
    return json.loads(ran.stdout.splitlines()[-1])
