"""The study folder that release 0.3 made, as if it had been made on this computer."""

import json
import shutil
import sys

from support.data import ROOT


def released_study(folder):
    shutil.copytree(ROOT / "tests" / "formats" / "v1-ee9c819" / "study", folder)
    places = {"@FOLDER@": ROOT, "@PYTHON@": sys.executable, "@STUDY@": folder}
    for name in ("flickerlab_client.py", "flickerlab_handover.py", "flickerlab.psyrun"):
        text = (folder / name).read_text(encoding="utf-8")
        quoted = ascii if name.endswith(".py") else json.dumps
        for blank, place in places.items():
            text = text.replace(quoted(blank), quoted(str(place)))
        (folder / name).write_text(text, encoding="utf-8")
    return folder
