"""The BIDS validator."""

import json
import os
import shutil
import subprocess
import sysconfig


def validator_errors(root):
    validator = shutil.which("bids-validator-deno", path=sysconfig.get_path("scripts"))
    environment = {**os.environ, "DENO_NO_UPDATE_CHECK": "1"}
    ran = subprocess.run([validator, root, "--json"], capture_output=True, env=environment)
    report = json.loads(ran.stdout)
    assert report["summary"]["totalFiles"] > 5
    return [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"]
