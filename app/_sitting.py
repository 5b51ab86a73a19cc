"""A sitting: a run, its report, and after a calibration its model and the run that uses it."""

import dataclasses
import webbrowser
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app._console import say, warn
from flickerlab.app._model import load_model
from flickerlab.app.acquisition._reader import read_recording
from flickerlab.app.decoding._ssvep import switched
from flickerlab.app.live._options import RunOptions
from flickerlab.app.live._resuming import resumed
from flickerlab.app.live._run import run_session
from flickerlab.app.offline._task import Request
from flickerlab.protocols._files import load_protocol, revised
from flickerlab.protocols._imagery import MentalTasksProtocol
from flickerlab.protocols._kinds import Protocol
from flickerlab.protocols._ssvep import SsvepProtocol

_PILOT_TRIALS = 3
# For each flag, the setting it replaces in each kind of protocol.
_PROTOCOL_FLAGS = {
    "decoder": {"mental-tasks": "decoder.name"},
    "seconds": {"ssvep": "timing.flicker", "mental-tasks": "timing.task"},
    "frequencies": {"ssvep": "targets"},
    "false_per_minute": {"ssvep": "decoder.false_per_minute"},
    "no_evidence": {"ssvep": "stimulus.evidence", "led-imagery": "stimulus.evidence"},
}


def run_sitting(flags: Mapping[str, Any], *, ask: bool = False) -> dict[str, Any]:
    """`flags` are those of `flickerlab run` that were given. With `ask`, a dialog adds to them."""
    if ask:
        from flickerlab.app.runner._dialog import ask_for_run

        answered = ask_for_run(prepared({**flags, "resume": False})[0], flags)
        if answered is None:
            say("Cancelled.")
            return {"ended": "cancelled"}
        flags = answered
    if "then" not in flags:
        return _run_and_report(*prepared(flags))
    protocol, options = prepared({key: flags[key] for key in flags.keys() - {"text", "udp"}})
    following = {
        key: flags[key]
        for key in flags.keys()
        - {"then", "trials", "seconds", "model", "resume", "block", "calibrate"}
    }
    following |= {"protocol": flags["then"], "seed": options.seed + 1}
    _check_sequence(protocol, prepared(following)[0])
    calibration = _run_and_report(
        protocol, dataclasses.replace(options, calibrate=True), waiting=True
    )
    if calibration["ended"] != "finished" or not calibration.get("model_is_default"):
        say(f"{flags['then']} is not started, as there is no sound model for it.")
        return calibration
    return {**run_sitting({**following, "model": calibration["model"]}), "calibration": calibration}


def prepared(flags: Mapping[str, Any]) -> tuple[Protocol, RunOptions]:
    options = RunOptions.from_flags(flags)
    protocol = load_protocol(flags["protocol"])
    if flags.get("resume"):
        protocol, options = resumed(protocol, options, flags)
    decoder = options.decoder
    if decoder == "trca" and options.model is None:
        options = dataclasses.replace(options, model="latest")
    if model := load_model(options.model_file) if options.model_file else options.kept_model:
        if isinstance(protocol, SsvepProtocol):
            decoder = decoder or (model.decoder if model.frequencies else None)
        elif decoder not in (None, model.decoder):
            raise FlickerlabError(f"The model is for {model.decoder}. Leave out --decoder.")
    changes = _changes(protocol, flags, decoder)
    if "channels" in flags:
        changes["eeg.channels"] = flags["channels"]
    protocol = revised(protocol, changes)
    return _as_pilot(protocol, options) if options.pilot else (protocol, options)


def _as_pilot(protocol: Protocol, options: RunOptions) -> tuple[Protocol, RunOptions]:
    """Windowed, and short."""
    if isinstance(protocol, SsvepProtocol):
        changes = {
            "timing.flicker": min(protocol.timing.flicker, max(20, protocol.decoder.window or 0))
        }
    else:
        changes = {"timing.between_blocks": min(protocol.timing.between_blocks, 3)}
    trials = options.trials or _PILOT_TRIALS
    return revised(protocol, changes), dataclasses.replace(options, windowed=True, trials=trials)


def _changes(protocol: Protocol, flags: Mapping[str, Any], decoder: str | None) -> dict[str, Any]:
    """The flags as settings of this kind of protocol."""
    changes: dict[str, Any] = {}
    given = {flag: flags[flag] for flag in _PROTOCOL_FLAGS if flags.get(flag) not in (None, False)}
    if isinstance(protocol, SsvepProtocol):
        changes["decoder"] = switched(protocol.decoder, decoder)
        given.pop("decoder", None)
    if "frequencies" in given:
        given["frequencies"] = [
            {"name": hertz, "frequency": hertz} for hertz in given["frequencies"]
        ]
    for flag, value in given.items():
        if protocol.kind not in _PROTOCOL_FLAGS[flag]:
            name = flag.replace("_", "-")
            raise FlickerlabError(f"--{name} does not apply to {protocol.name}. Leave it out.")
        changes[_PROTOCOL_FLAGS[flag][protocol.kind]] = False if flag == "no_evidence" else value
    return changes


def _check_sequence(first: Protocol, second: Protocol) -> None:
    """Refuse now what would otherwise fail only after the calibration."""
    if not (first.calibrates or isinstance(first, MentalTasksProtocol)):
        raise FlickerlabError(
            f"--then follows a calibration, and {first.name} is none. Start with "
            "ssvep-calibration or mental-tasks, or set calibrates = true in the protocol."
        )
    if first.signature != second.signature:
        raise FlickerlabError(
            f"{first.name} and {second.name} have different targets, so the model would not fit. "
            "Calibrate with the targets you will use."
        )


def _run_and_report(
    protocol: Protocol, options: RunOptions, *, waiting: bool = False
) -> dict[str, Any]:
    """With `waiting`, another run follows, so no browser is put in front of the participant."""
    finished = run_session(protocol, options)
    # Imported only now, to keep the wait before the first screen short.
    from flickerlab.app._calibrating import calibrate_and_save
    from flickerlab.app._results import report_run

    print(f"Recording: {finished.path}")
    try:
        recording = read_recording(finished.path)
        results = report_run(recording)
    except FlickerlabError as error:
        raise FlickerlabError(
            finished.failure or f"The recording is safe, but its report failed. {error}"
        ) from error
    if (protocol.calibrates or options.calibrate) and not (options.pilot or finished.failure):
        try:
            sitting = [*map(read_recording, options.earlier_parts), recording]
            made = calibrate_and_save(sitting, Request(), None)
            results |= {"model": made["model"], "model_is_default": made["default"]}
        except FlickerlabError as error:
            warn(f"No model was made. {error}")
    if finished.attended and not waiting:
        webbrowser.open(Path(results["report"]).as_uri())
    return {**results, "ended": finished.reason, "error": finished.failure}
