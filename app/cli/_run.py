"""`run` and `demo`."""

import dataclasses
from argparse import Namespace
from typing import Any

from flickerlab.app._decoding import switched
from flickerlab.app.acquisition._reader import read_recording
from flickerlab.app.live._options import RunOptions
from flickerlab.app.live._run import run_session
from flickerlab.app.offline._scores import score
from flickerlab.app.offline._trials import recorded_selections, recorded_trials
from flickerlab.app.report._terminal import print_scores
from flickerlab.protocols._files import load_protocol, revised
from flickerlab.protocols._schema import Protocol


def run(arguments: Namespace) -> dict[str, Any]:
    flags = {name: value for name, value in vars(arguments).items() if value is not None}
    protocol = _with_flags(load_protocol(arguments.protocol), flags)
    known = {field.name for field in dataclasses.fields(RunOptions)}
    finished = run_session(protocol, RunOptions(**{k: flags[k] for k in known & set(flags)}))
    recording = read_recording(finished.path)
    assert recording.session
    trials, timing = recorded_trials(recording), protocol.timing
    scores = score(trials, protocol.classes, pause=timing.cue + timing.feedback + timing.rest)
    if scores:
        print_scores(scores)
    print(f"Recording: {finished.path}")
    return {
        "recording": str(finished.path),
        "ended": finished.reason,
        "error": finished.failure,
        "frame_locked": recording.session.frame_locked,
        "dropped_frames": sum(m.fields["dropped_frames"] for m in recording.markers("offset")),
        "trials": [trial.as_json() for trial in trials],
        "selections": recorded_selections(recording),
        **(scores.as_json() if scores else {}),
    }


def _with_flags(protocol: Protocol, flags: dict[str, Any]) -> Protocol:
    changes: dict[str, Any] = {"decoder": switched(protocol.decoder, flags.get("decoder"))}
    if "channels" in flags:
        changes["eeg.channels"] = flags["channels"]
    if "frequencies" in flags:
        changes["targets"] = [{"name": hertz, "frequency": hertz} for hertz in flags["frequencies"]]
    if "seconds" in flags:
        changes["timing.flicker"] = flags["seconds"]
    if flags["no_evidence"]:
        changes["stimulus.evidence"] = False
    return revised(protocol, changes)
