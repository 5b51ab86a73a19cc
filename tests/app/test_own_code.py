"""Users' decoders and paradigms, and the documented examples."""

import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from flickerlab import analysis
from flickerlab.analysis import FlickerlabError, check_decoder
from flickerlab.app.files._reader import read_recording
from flickerlab.protocols._files import load_protocol
from support.cli import Running, refusal, result
from support.data import ROOT
from support.files import TARGETS, flicker_file, task_file
from support.virtual import protocol_with, run_virtually, virtual_world

EXAMPLES = ROOT / "docs" / "examples"
OWN = EXAMPLES / "own_decoder.py"
POWER = runpy.run_path(OWN)["Power"]
SIMULATED = ("--simulate", "--seed", 1, "--sim-strength", 3, "--windowed", "--yes")


def run(*arguments):
    with virtual_world():
        return result("run", *SIMULATED, *arguments)


@pytest.mark.parametrize(
    "name", ["Adaptive", "CCA", "FBCCA", "MEC", "TRCA", "Riemann", "CSP", "MLP", "Committee"]
)
def test_the_built_in_decoders_keep_the_contract(name):
    assert check_decoder(getattr(analysis, name)) is None


def test_the_example_decoders_keep_the_contract(capsys):
    runpy.run_path(OWN, run_name="__main__")
    assert "keep the contract" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("spoil", "breach"),
    [
        (lambda scores: -scores, "misses an obvious response"),
        (lambda scores: scores[:, :1], "gave the shape"),
        (lambda scores: scores * float("nan"), "NaN"),
        (lambda scores: scores.missing, "AttributeError"),
    ],
)
def test_a_breach_of_the_contract_is_named(spoil, breach):
    class Spoilt(POWER):
        def decision_function(self, X):
            return spoil(super().decision_function(X))

    with pytest.raises(FlickerlabError, match=breach):
        check_decoder(Spoilt)


def test_the_least_decoder_works_offline():
    path, named = flicker_file("a_raw.fif", "123" * 3), ("--decoder", f"{OWN}:Power")
    assert result("analyze", path, *TARGETS, *named)["accuracy"] == 1
    replayed = result("replay", path, "--frequencies", "13,17,21", *named)["selections"]
    assert [selection["frequency"] for selection in replayed][:4] == [13, 17, 21, 13]


@pytest.mark.slow
def test_the_least_decoder_works_live_and_its_recording_loads_no_code(display):
    Path("my.py").write_text(OWN.read_text("utf-8") + "open('loaded', 'w').close()", "utf-8")
    flags = ("--decoder", "my.py:Power", "--frequencies", "15,20", "--trials", 2, "--json")
    with Running("run", "five-letters", *flags, *SIMULATED) as running:
        outcome = running.finish()
    assert outcome["accuracy"] == 1
    Path("loaded").unlink()
    assert result("analyze", outcome["recording"])["trials"] == outcome["trials"]
    assert "Add --decoder" in refusal("replay", outcome["recording"])
    assert not Path("loaded").exists()
    replayed = result("replay", outcome["recording"], "--decoder", "my.py:Power")["selections"]
    assert [selection["target"] for selection in replayed] == ["15", "20"]


@pytest.mark.slow
def test_a_decoder_that_learns_is_calibrated_and_used():
    named = ("--decoder", f"{OWN}:Templates")
    made = run("ssvep-calibration", *named, "--trials", 24)
    assert made["model_is_default"]
    model = ("--model", made["model"])
    assert run("ssvep-calibration", *named, *model, "--trials", 5, "--seed", 2)["accuracy"] == 1
    assert "Add --decoder" in refusal("analyze", made["recording"], *model)


def test_a_pipeline_is_validated_calibrated_and_gives_feedback():
    named = ("--decoder", f"{OWN}:tangent")
    flags = ("--classes", "A,B", "--seconds", 2, "--no-study", "--permutations", 19)
    assert result("analyze", task_file("a_raw.fif", "AB" * 4), *named, *flags)["accuracy"] == 1
    protocol = protocol_with("mental-tasks", timing={"cue": 0.5, "task": 2, "rest": 0.5})
    calibration = run_virtually(protocol, trials=18, sim_strength=4, seed=2)
    result("calibrate", calibration.path, *named, "--out", "m.json")
    outcome = run("mental-tasks", *named, "--model", "m.json", "--trials", 6, "--seconds", 2)
    assert outcome["accuracy"] >= 5 / 6


def test_a_faulty_decoder_costs_the_feedback_and_not_the_recording():
    fault = "class Bad(Power):\n    def decision_function(self, X):\n        return 1 / 0\n"
    Path("bad.py").write_text(OWN.read_text("utf-8") + fault, "utf-8")
    outcome = run("five-letters", "--decoder", "bad.py:Bad", "--trials", 2)
    assert (outcome["ended"], outcome["verdict"]) == ("finished", "Recorded, but not scored")
    assert read_recording(outcome["recording"]).gaps == []
    message = refusal("analyze", outcome["recording"], "--decoder", "bad.py:Bad")
    assert "bad.py, line" in message and "ZeroDivisionError" in message


@pytest.mark.slow
def test_an_installed_package_adds_a_paradigm_and_a_decoder(display):
    protocol = 'version = 1\nname = "words"\nkind = "words"\nwords = ["up", "down"]\n'
    Path("words.toml").write_text(protocol, encoding="utf-8")
    assert "kind must be one of" in refusal("run", "words.toml", *SIMULATED)
    path = [str(ROOT / "tests" / "support" / "plugins"), os.environ.get("PYTHONPATH", "")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, path))}
    flags = ("--then", "words.toml", *SIMULATED, "--json")
    with Running("run", "words.toml", *flags, env=environment) as running:
        outcome = running.finish()
    model = json.loads(Path(outcome["calibration"]["model"]).read_text(encoding="utf-8"))
    assert (model["decoder"], outcome["accuracy"]) == ("loudness", 1)
    assert "8 of 8 trials were right" in Path(outcome["report"]).read_text(encoding="utf-8")
    flags = ("--participant", "other", *SIMULATED, "--seed", "2", "--json")
    model_flag = ("--model", outcome["calibration"]["model"])
    with Running("run", "words.toml", *flags, *model_flag, env=environment) as running:
        recordings = outcome["recording"], running.finish()["recording"]
    with Running("analyze", *recordings, "--json", env=environment) as running:
        group = running.finish()["group"]
    assert (group["participants"], group["accuracy"]) == (2, 1)


def test_the_example_protocol_runs_and_opens_in_mne():
    recording = run_virtually(load_protocol(EXAMPLES / "own_protocol.toml"), sim_strength=2)
    printed = subprocess.check_output([sys.executable, EXAMPLES / "in_mne.py", recording.path])
    peaks = dict(line.removesuffix(" Hz").split(": ") for line in printed.decode().splitlines())
    assert float(peaks["onset/yes"]) == pytest.approx(15, abs=0.3)
    assert float(peaks["onset/no"]) == pytest.approx(60 / 7, abs=0.3)
