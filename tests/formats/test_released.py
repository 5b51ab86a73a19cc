"""Files of every released format version keep opening, whole. Never regenerate them."""

from pathlib import Path

import numpy as np
import pytest

from flickerlab.app._model import load_model
from flickerlab.app.acquisition._reader import read_recording
from flickerlab.app.decoding._imagery import task_decoding
from flickerlab.app.offline._trials import recorded_trials
from flickerlab.protocols._files import load_protocol
from support.cli import result

V1 = Path(__file__).parent / "v1"  # simulated


def test_a_recording():
    recording = read_recording(V1 / "recording.xdf")
    assert recording.samples.shape == (2437, 10)
    assert recording.samples.astype(float).sum() == pytest.approx(-1199687.238)
    assert (len(recording.events), len(recording.frame_times)) == (11, 373)
    assert [(t.label, t.selected) for t in recorded_trials(recording)] == [("A", "A"), ("B", "B")]
    assert recording.session.protocol.targets[1].frequency == "60/7"
    assert recording.session.model == load_model(V1 / "adaptive.json")


@pytest.mark.parametrize("decoder", ["adaptive", "trca"])
def test_a_flicker_model(decoder):
    flags = ("--model", V1 / f"{decoder}.json", "--offset", 0.5, "--window", 0.5, "--no-study")
    assert result("analyze", V1 / "recording.xdf", *flags)["accuracy"] == 1


@pytest.mark.parametrize("decoder", ["riemann", "csp", "mlp"])
def test_a_task_model(decoder):
    model = load_model(V1 / f"{decoder}.json")
    decoding = task_decoding(model, model.classes, offset=0, longest=1, interval=1)
    decoding.selector.watch(decoding.watch({"trial": 1, "block": 1, "seconds": 1}, 0.5))
    samples = np.random.default_rng(0).normal(size=(800, 2))
    (update,) = decoding.selector.push(samples, np.arange(800) / 400)
    assert update.judgement.scores.shape == (3,)
    assert update.judgement.scores.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "classes"), [("telepresence", 5), ("mental-tasks", 3), ("led-imagery", 1)]
)
def test_a_protocol(name, classes):
    assert len(load_protocol(V1 / f"{name}.toml").classes) == classes
