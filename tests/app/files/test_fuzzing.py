import json
import subprocess
import sys

import pytest

from support.data import ROOT


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory and time as Linux does")
def test_a_damaged_file_gives_a_result_or_one_clear_message():
    command = [sys.executable, ROOT / "tests/support/fuzzing.py", "250", "0"]
    found = json.loads(subprocess.check_output(command))
    assert found["failures"] == []
    assert min(found["result"], found["message"]) > 40
