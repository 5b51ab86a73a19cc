"""The flags of `run` that have no effect on the run at hand."""

from typing import Any

from flickerlab.app.core._idle_flags import idle_notes
from flickerlab.app.live._options import RunOptions
from flickerlab.app.paradigms._paradigm import Paradigm
from flickerlab.protocols._base import BaseProtocol
from flickerlab.protocols._targets import TargetProtocol


def idle_run_notes(
    paradigm: Paradigm[Any], protocol: BaseProtocol, options: RunOptions
) -> list[str]:
    """`protocol` is as the flags and the model have changed it."""
    reasons = paradigm.idle_run_flags(protocol)
    if not options.simulate:
        reasons |= dict.fromkeys(("sim_strength", "sim_lag"), "without --simulate")
    if not protocol.predicts:
        reasons["words"] = "without --predict"
    if not options.board:
        reasons["board_address"] = "without --board"
    if isinstance(protocol, TargetProtocol) and protocol.trials.continuous:
        reasons["trials"] = "on free selection, whose length --seconds sets"
    if protocol.rule and protocol.rule.confidence:
        reasons["false_per_minute"] = "beside --confidence"
    elif protocol.rule:
        reasons["confidence"] = "with the model's decoder"
    if options.pilot:
        reasons |= dict.fromkeys(("calibrate", "save_model"), "in a pilot run")
    elif protocol.calibrates or options.calibrate:
        reasons["save_model"] = "in a calibration, which makes its own model"
    return idle_notes(options.flags, reasons)
