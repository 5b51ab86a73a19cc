"""The Runner reads its pipe as strict UTF-8, whatever the system's own encoding is."""

import subprocess
import sys
from pathlib import Path
from queue import SimpleQueue

import pytest

from flickerlab.app.core._console import say
from flickerlab.app.core._process import Child
from support.cli import COMMAND, result

SAID = "João\N{NO-BREAK SPACE}Łódź"


class Saying:
    """Whichever process receives it says `SAID`."""

    def __reduce__(self):
        return say, (SAID,)


@pytest.fixture(autouse=True)
def _western_encoding(monkeypatch, tmp_path):
    """Which Windows has for every pipe."""
    for name in ("PYTHONIOENCODING", "PYTHONUTF8"):
        monkeypatch.delenv(name, raising=False)
    if sys.platform == "linux":
        if not Path("/usr/share/i18n/locales/en_US").exists():
            pytest.skip("needs the package locales")
        command = ["localedef", "-i", "en_US", "-f", "ISO-8859-1", tmp_path / "en_US.ISO8859-1"]
        subprocess.run(command, check=True)
        monkeypatch.setenv("LOCPATH", str(tmp_path))
    monkeypatch.setenv("LC_ALL", "en_US.ISO8859-1")


@pytest.mark.parametrize("python", [None, sys.executable], ids=["same Python", "another Python"])
def test_a_scripts_host(python):
    with Path("pipe").open("wb") as pipe:
        helper = "flickerlab.app.runner._host:Host"
        host = Child("host", helper, SimpleQueue(), python=python, errors=pipe.fileno())
        host.send(Saying())
        host.stop(patience=120)
    assert SAID.encode() in Path("pipe").read_bytes()


def test_a_command():
    Path("bad.toml").write_text(f'version = 1\nname = "x"\nkind = "{SAID[:4]}"', encoding="utf-8")
    ended = subprocess.run([*COMMAND, "run", "bad.toml", "--yes"], capture_output=True)
    assert SAID[:4].lower() in ended.stderr.decode().lower()


def test_a_script_that_hands_over_to_flickerlabs_python():
    result("init", "study")
    Path("study/talk.py").write_text(
        "import sys\nfrom flickerlab_handover import hand_over\n"
        f"print({SAID!a}) if 'site' in sys.modules else hand_over()\n"
    )
    bare = [sys.executable, "-S", "study/talk.py"]
    assert subprocess.run(bare, capture_output=True).stdout.decode().strip() == SAID
