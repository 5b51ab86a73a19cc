"""From a fresh clone and empty caches to the demo's first screen, beside the first release."""

import os
import subprocess
import sys
import time

from _common import RELEASE, ROOT, SCRATCH, table

from support.cli import Running


def seconds_to_first_screen(commit: str) -> float:
    clone = SCRATCH / commit
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    subprocess.run(["git", "checkout", "--quiet", commit], cwd=clone, check=True)
    caches = dict.fromkeys(("PIP_CACHE_DIR", "UV_CACHE_DIR"), str(SCRATCH / f"cache-{commit}"))
    python = [sys._base_executable, "start.py"]
    start = time.perf_counter()
    with Running(command=python, cwd=clone, env=os.environ | caches) as run:
        run.wait_for("Recording to")
        return time.perf_counter() - start


if __name__ == "__main__":
    rows = [[commit, seconds_to_first_screen(commit)] for commit in ("HEAD", RELEASE)]
    table("Seconds to the first screen", ["Commit", "s"], rows)
