"""Where this checkout decides otherwise than a commit did: `decisions.py COMMIT [WORD]`.

It runs `analyze`, `calibrate` and `replay` on every public set and every released file, or on
those cases that hold WORD. The commit's results are kept in `build`, so they are made only once.
"""

import contextlib
import json
import math
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from _common import DATA, LED_FLAGS, ROOT, SCRATCH, flickerlab, recordings, source_at

from support.public_spellers import MATRIX
from support.screen_flicker import KEYPAD, LOCKED, MONITOR_TARGETS

FORMATS = ROOT / "tests" / "formats"
MODEL = "model.json"  # of the calibration before
RULES = [(), ("--self-paced",), ("--confidence", 0.9), ("--false-per-minute", 2), ("--window", 1)]
Case = tuple[Any, ...]


def trained_and_tested(first: list[Path], second: list[Path], *flags: Any) -> Iterator[Case]:
    yield "analyze", *second, *flags
    yield "calibrate", *first, *flags, "--out", MODEL
    yield "analyze", *second, *flags, "--model", MODEL, "--no-study"
    yield "replay", second[0], "--model", MODEL


def flicker_cases() -> Iterator[Case]:
    led = recordings("ssvep-led/subject03/*_raw.fif")
    yield from trained_and_tested(led[:1], led[1:], *LED_FLAGS)
    for flags in (*RULES[1:], ("--decoder", "mec", "--self-paced"), ("--decoder", "fbcca")):
        yield "analyze", led[0], *LED_FLAGS, *flags, "--no-study"
    yield "replay", led[0], "--frequencies", "13,21,17"
    for pattern, flags in (
        ("ssvep-muse/*.csv", ("--targets", "1=30,2=20")),
        ("ssvep-monitor/U001a*", (*MONITOR_TARGETS, "--rest", "rest")),
        ("ssvep-keypad/white*", KEYPAD),
    ):
        yield from trained_and_tested(recordings(pattern)[:1], recordings(pattern)[1:2], *flags)
    twelve = recordings("ssvep-twelve/*")
    yield "analyze", *twelve[:2], *LOCKED, "--confidence", 0.99, "--no-study"
    yield from trained_and_tested(twelve[:1], twelve[1:2], *LOCKED, "--decoder", "trca")
    yield "analyze", *recordings("ssvep-switch/*15hz*"), "--targets", "33025=15", "--rest", 33024
    yield "analyze", *recordings("tagging-sweep/*")[:3], "--targets", "step1=4", "--rest", "rest"
    yield "analyze", *recordings("tagging-faces/*"), "--meaning", "100..199=6 Hz"
    yield "replay", recordings("resting/*")[0], "--frequencies", "15,12,10,60/7,7.5"


def code_and_flash_cases() -> Iterator[Case]:
    codes, cvep = ("--codes", DATA / "cvep" / "codes.txt"), recordings("cvep/*.fif")
    yield from trained_and_tested(cvep[:1], cvep[1:2], *codes, "--window", 2.1)
    yield "analyze", cvep[0], *codes, "--confidence", 0.99
    yield "replay", cvep[0], *codes
    s8 = DATA / "p300-speller" / "s8.mat"
    train, test = ((s8, "--variable", f"s8.{run}", *MATRIX) for run in ("train", "test"))
    yield "calibrate", *train, "--out", MODEL
    for rule in (*RULES[:3], ("--window", 10)):
        for model in ((), ("--model", MODEL), ("--model", "none")):
            yield "analyze", *test, *model, *rule
    yield "replay", *test, "--model", MODEL
    muse = recordings("p300-muse/*.csv")
    yield from trained_and_tested(muse[:1], muse[1:3], "--attended", 2)


def task_cases() -> Iterator[Case]:
    quick, fists = ("--permutations", 19, "--no-study"), ("--classes", "T1,T2")
    runs = [DATA / "imagery" / f"S001R{run:02}.edf" for run in (4, 8, 12)]
    yield "analyze", *runs, *fists, "--channels", "C3,Cz,C4", "--permutations", 19
    yield "calibrate", *runs[:2], *fists, "--decoder", "csp", "--out", MODEL
    yield "analyze", runs[2], *fists, "--model", MODEL
    days, hands = recordings("imagery-sessions/*ses-[12]*"), ("--classes", "1,2")
    yield "calibrate", days[0], *hands, "--out", MODEL
    for flags in (("--model", MODEL), ("--model", MODEL, "--learn"), ("--learn",)):
        yield "analyze", days[1], *hands, *flags
    yield "replay", days[1], "--model", MODEL
    yield "calibrate", *days[2:6], *hands, "--pooled", "--out", MODEL
    yield "analyze", *days[:3], *hands, "--model", MODEL
    yield "analyze", *recordings("arithmetic/*")[:6], "--classes", "_1,_2", "--seconds", 60, *quick


def file_cases() -> Iterator[Case]:
    for path in [*recordings("xdf-labs/*.xdf"), *recordings("formats/*/*.[xeb]df")]:
        yield "replay", path, "--frequencies", "13,17"
    for path in sorted(FORMATS.glob("*/*.xdf")):
        model = path.with_suffix(".json")
        models = [("--model", model)] if model.exists() else []
        for flags in (*RULES, ("--model", "none"), ("--channels", "1,2,3"), *models):
            yield "analyze", path, *flags, "--no-study"
        for flags in ((), RULES[3], *models):
            yield "replay", path, *flags
        yield "calibrate", path, "--out", MODEL
    v1 = FORMATS / "v1"
    for decoder in ("adaptive", "trca"):
        yield "analyze", v1 / "recording.xdf", "--model", v1 / f"{decoder}.json", "--no-study"
    for decoder in ("riemann", "csp", "mlp"):
        yield "analyze", v1 / "mental-tasks.xdf", "--model", v1 / f"{decoder}.json"


def results(word: str) -> dict[str, Any]:
    """By command line. A refusal is a result too."""
    found: dict[str, Any] = {}
    os.chdir(SCRATCH)
    for case in (*flicker_cases(), *code_and_flash_cases(), *task_cases(), *file_cases()):
        line = " ".join(map(str, case)).replace(f"{DATA}/", "").replace(f"{FORMATS}/", "")
        if word in line:
            try:
                found[line] = flickerlab(*case)
            except SystemExit as refusal:
                found[line] = {"error": str(refusal).rpartition("Error: ")[2].strip()}
            found[line].pop("report", None)
    return json.loads(json.dumps(found).replace(str(SCRATCH), "."))


def differences(before: Any, now: Any, where: str = "") -> Iterator[str]:
    if isinstance(before, dict) and isinstance(now, dict):
        for key in before:  # a new key is no difference
            yield from differences(before[key], now.get(key, now.get("error")), f"{where}.{key}")
    elif isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
        for index, pair in enumerate(zip(before, now, strict=True)):
            yield from differences(*pair, f"{where}[{index}]")
    elif before != now:
        with contextlib.suppress(TypeError):
            if math.isclose(before, now, rel_tol=1e-6, abs_tol=1e-9):
                return
        yield f"{where}: {before!r:.300} became {now!r:.300}"


def compare(commit: str, word: str = "") -> None:
    kept = ROOT / "build" / f"decisions-{commit}.json"
    if not kept.exists():
        kept.parent.mkdir(exist_ok=True)
        environment = {**os.environ, "PYTHONPATH": str(source_at(commit))}
        subprocess.run([sys.executable, __file__, "--save", kept], env=environment, check=True)
    before, now = json.loads(kept.read_bytes()), results(word)
    changed = {line: list(differences(before[line], now[line])) for line in now}
    for line in filter(changed.get, changed):
        print(line, *changed[line][:4], sep="\n    ")
    print(f"{sum(map(bool, changed.values()))} of {len(now)} results differ from {commit}'s.")


if __name__ == "__main__":
    if sys.argv[1] == "--save":
        Path(sys.argv[2]).write_text(json.dumps(results("")), encoding="utf-8")
    else:
        compare(*sys.argv[1:])
