"""Set Flickerlab up in `.venv` and start it. It needs Python 3.8 or later, and no package.

In PsychoPy, open this file and press Run. In a terminal:

python start.py                run the demo
python start.py test           run the tests (further arguments go to pytest)
python start.py install-here   add Flickerlab to this very Python, if its PsychoPy is new enough
python start.py ARGS           run `flickerlab ARGS`
"""

import sys
from pathlib import Path
from types import ModuleType

ROOT = Path(__file__).resolve().parent


def main() -> int:
    if sys.version_info < (3, 8):  # noqa: UP036
        sys.exit("Flickerlab's set-up needs Python 3.8 or later. Install a newer PsychoPy.")
    # Nothing is installed yet, so reach `app/setup` without running the packages above it.
    for name, folder in (("flickerlab", ROOT), ("flickerlab.app", ROOT / "app")):
        sys.modules[name] = ModuleType(name)
        sys.modules[name].__path__ = [str(folder)]
    from flickerlab.app.setup._start import start

    return start(ROOT, sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
