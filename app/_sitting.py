"""A sitting: a run, its report, and after a calibration its model and the run that uses it."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app._console import warn
from flickerlab.app._decoding import switched
from flickerlab.app._model import load_model
from flickerlab.app.acquisition._reader import read_recording
from flickerlab.app.live._options import RunOptions
from flickerlab.app.live._run import run_session
from flickerlab.app.offline._task import Request
from flickerlab.protocols._files import load_protocol, revised
from flickerlab.protocols._schema import Protocol


def run_sitting(flags: Mapping[str, Any]) -> dict[str, Any]:
    """`flags` are those of `flickerlab run`, by their names, without the ones not given."""
    protocol, options = prepared(flags)
    if "then" not in flags:
        return _run_and_report(protocol, options)
    following = {key: flags[key] for key in flags.keys() - {"then", "trials", "seconds", "model"}}
    following |= {"protocol": flags["then"], "seed": options.seed}
    _check_sequence(protocol, prepared(following)[0])
    calibration = _run_and_report(protocol, options)
    if calibration["ended"] != "finished" or "model" not in calibration:
        return calibration
    return {**run_sitting({**following, "model": calibration["model"]}), "calibration": calibration}


def prepared(flags: Mapping[str, Any]) -> tuple[Protocol, RunOptions]:
    known = {field.name for field in dataclasses.fields(RunOptions)}
    options = RunOptions(**{key: flags[key] for key in known & flags.keys()})
    decoder = flags.get("decoder")
    if options.model_file:
        decoder = decoder or load_model(options.model_file).decoder
    protocol = load_protocol(flags["protocol"])
    changes: dict[str, Any] = {"decoder": switched(protocol.decoder, decoder)}
    for flag, key in (
        ("channels", "eeg.channels"),
        ("seconds", "timing.flicker"),
        ("false_per_minute", "decoder.false_per_minute"),
    ):
        if flag in flags:
            changes[key] = flags[flag]
    if "frequencies" in flags:
        changes["targets"] = [{"name": hertz, "frequency": hertz} for hertz in flags["frequencies"]]
    if flags.get("no_evidence"):
        changes["stimulus.evidence"] = False
    return revised(protocol, changes), options


def _check_sequence(first: Protocol, second: Protocol) -> None:
    """Refuse now what would otherwise fail only after the calibration."""
    if not first.calibrates:
        raise FlickerlabError(
            f"--then follows a calibration, and {first.name} is none. Start with "
            "ssvep-calibration, or set calibrates = true in the protocol."
        )
    if first.signature != second.signature:
        raise FlickerlabError(
            f"{first.name} and {second.name} have different targets, so the model would not fit. "
            "Calibrate with the targets you will use."
        )


def _run_and_report(protocol: Protocol, options: RunOptions) -> dict[str, Any]:
    finished = run_session(protocol, options)
    # Imported only now, to keep the wait before the first screen short.
    from flickerlab.app._results import calibrate_and_save, report_run

    print(f"Recording: {finished.path}")
    try:
        recording = read_recording(finished.path)
        results = report_run(recording)
    except FlickerlabError as error:
        raise FlickerlabError(
            finished.failure or f"The recording is safe, but its report failed. {error}"
        ) from error
    if protocol.calibrates and not (options.pilot or finished.failure):
        try:
            results["model"] = calibrate_and_save([recording], Request(), None)["model"]
        except FlickerlabError as error:
            warn(f"No model was made. {error}")
    return {**results, "ended": finished.reason, "error": finished.failure}
