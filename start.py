"""Set Flickerlab up in `.venv` and start it. Standard library only.

python start.py          run the demo
python start.py test     run the tests (further arguments go to pytest)
python start.py ARGS     run `flickerlab ARGS`
"""

from __future__ import annotations

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
FOLDERS = ("analysis", "app", "protocols", "stimuli")
SUPPORTED = ("3.11", "3.12", "3.10")
DEBIAN_LIBRARIES = (
    *("libgl1", "libgl1-mesa-dri", "libglu1-mesa", "libegl1", "libfontconfig1", "libdbus-1-3"),
    *("libxkbcommon-x11-0", "libxcb-cursor0", "libxcb-icccm4", "libxcb-keysyms1"),
    *("libxcb-shape0", "libxcb-xinerama0", "libglib2.0-0"),
)


class SetupError(Exception):
    """Set-up cannot go on; the message says what to do."""


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def output_of(command: list[str]) -> str:
    try:
        return subprocess.run(command, capture_output=True, text=True).stdout.strip()
    except OSError:
        return ""


def is_supported(python: list[str]) -> bool:
    return output_of([*python, "-c", "import sys; print(*sys.version_info[:2], sep='.')"]) in (
        SUPPORTED
    )


def find_python() -> list[str]:
    candidates = [[sys.executable]]
    for version in SUPPORTED:
        candidates += [[f"python{version}"], ["py", f"-{version}"]]
        installed = (Path.home() / ".pyenv" / "versions").glob(f"{version}.*/bin/python")
        candidates += [[str(path)] for path in installed]
    for candidate in candidates:
        if is_supported(candidate):
            return candidate
    raise SetupError(
        "PsychoPy needs Python 3.10, 3.11 or 3.12, and none was found. "
        "Install Python 3.11 from https://www.python.org/downloads/ and run this again."
    )


def missing_packages(wanted: list[str]) -> list[str]:
    listing = output_of(["dpkg-query", "-W", "-f", "${db:Status-Status} ${Package}\n"])
    installed = {line.split()[1] for line in listing.splitlines() if line.startswith("installed ")}
    # Newer releases renamed some libraries with a `t64` suffix.
    return [name for name in wanted if not installed & {name, f"{name}t64"}]


def ensure_system_libraries(*, testing: bool) -> None:
    if not (sys.platform == "linux" and shutil.which("apt-get")):
        return
    wanted = list(DEBIAN_LIBRARIES)
    if testing or not os.environ.get("DISPLAY"):
        wanted.append("xvfb")
    if missing := missing_packages(wanted):
        install_packages(missing)


def install_packages(packages: list[str]) -> None:
    remedy = f"sudo apt-get update && sudo apt-get install -y {' '.join(packages)}"
    if not (hasattr(os, "geteuid") and os.geteuid() == 0):
        raise SetupError(f"System libraries are missing. Run this, then start again:\n  {remedy}")
    say(f"Installing system libraries: {' '.join(packages)}")
    environment = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
    for step in (["update", "-qq"], ["install", "-y", "-qq", *packages]):
        if subprocess.call(["apt-get", *step], env=environment, stdout=sys.stderr):
            raise SetupError(f"apt-get failed (see above). Mend that, then run:\n  {remedy}")


def create_environment() -> None:
    python = find_python()
    has_ensurepip = output_of([*python, "-c", "import ensurepip; print('yes')"])
    if not has_ensurepip and shutil.which("apt-get"):
        install_packages(["python3-venv"])
    say(f"Creating {VENV}")
    if subprocess.call([*python, "-m", "venv", "--clear", str(VENV)], stdout=sys.stderr):
        raise SetupError(f"Could not create {VENV} (see above). Is the folder writable?")


def ensure_installed(*, testing: bool) -> None:
    if not (is_supported([str(PYTHON)]) and output_of([str(PYTHON), "-m", "pip", "--version"])):
        create_environment()
    recipe = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "requirements.txt"))
    fingerprint = hashlib.sha256(recipe + bytes(ROOT)).hexdigest()
    stamp = VENV / ("installed-test" if testing else "installed")
    if stamp.exists() and stamp.read_text() == fingerprint:
        return
    say("Installing Flickerlab and PsychoPy. The first time takes a few minutes.")
    install = [str(PYTHON), "-m", "pip", "install", "-q", "-e", ".[test]" if testing else "."]
    if subprocess.call(install, cwd=ROOT, stdout=sys.stderr):
        raise SetupError("pip could not install Flickerlab (see above). Check the connection.")
    for done in {stamp, VENV / "installed"}:
        done.write_text(fingerprint)


def link_sources() -> None:
    """Editors and mypy follow no import hook, so give them a `flickerlab` folder of links."""
    tree = VENV / "linked"
    (tree / "flickerlab").mkdir(parents=True, exist_ok=True)
    for folder in FOLDERS:
        link = tree / "flickerlab" / folder
        if link.resolve() == ROOT / folder:
            continue
        if os.path.lexists(link):
            link.unlink()  # the project has moved
        if os.name == "nt":  # a junction needs no privilege
            output_of(["cmd", "/c", "mklink", "/J", str(link), str(ROOT / folder)])
        else:
            link.symlink_to(ROOT / folder)
    where = "import sysconfig; print(sysconfig.get_path('purelib'))"
    packages = Path(output_of([str(PYTHON), "-c", where]))
    (packages / "flickerlab-linked.pth").write_text(os.path.relpath(tree, packages) + "\n")


def main(arguments: list[str]) -> int:
    testing = arguments[:1] == ["test"]
    try:
        ensure_system_libraries(testing=testing)
        ensure_installed(testing=testing)
        if testing:
            link_sources()
            return subprocess.call([str(PYTHON), "-m", "pytest", *arguments[1:]], cwd=ROOT)
        return subprocess.call([str(PYTHON), "-m", "flickerlab.app", *(arguments or ["demo"])])
    except SetupError as error:
        say(str(error))
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
