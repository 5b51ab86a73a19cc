"""Going on with a sitting that was interrupted."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.core._console import say
from flickerlab.app.core._naming import recording_stem
from flickerlab.app.files._reader import read_recording
from flickerlab.app.live._options import RunOptions
from flickerlab.protocols._base import BaseProtocol
from flickerlab.protocols._schedule import schedule


def resumed(
    protocol: BaseProtocol, options: RunOptions, flags: Mapping[str, Any]
) -> tuple[BaseProtocol, RunOptions]:
    """The last recording's settings, model and order, from the first block it did not finish."""
    stem = recording_stem(
        options.out, options.participant, options.session, protocol.name, pilot=options.pilot
    )
    earlier = sorted(
        stem.parent.glob(f"{stem.name}_run-*.xdf"), key=lambda p: (len(p.name), p.name)
    )
    recording = read_recording(earlier[-1]) if earlier else None
    if recording is None or recording.session is None:
        raise FlickerlabError(
            f"There is no {protocol.name} recording of {options.participant} in {stem.parent} to "
            "go on from. Give the same --participant, --session and --out, or start afresh."
        )
    session = recording.session
    for flag, recorded in (("seed", session.seed), ("trials", session.trials)):
        if flags.get(flag) not in (None, recorded):
            raise FlickerlabError(
                f"--{flag} would change the order of the interrupted sitting. Leave it out, or "
                "start afresh."
            )
    finished = [marker.fields["block"] for marker in recording.markers("block_end")]
    block = max(finished, default=session.first_block - 1) + 1
    if block > schedule(session.protocol, seed=session.seed, trials=session.trials)[-1].block:
        raise FlickerlabError(f"{recording.path.name} finished its last block. Start afresh.")
    say(f"Going on from {recording.path.name}, at block {block}.")
    options = replace(
        options,
        seed=session.seed,
        trials=session.trials,
        block=block,
        language=flags.get("language") or session.language,
        text=options.text or session.text,
        photodiode=options.photodiode or session.photodiode,
        earlier_parts=_parts(earlier, session.seed),
    )
    if options.model in (None, "fitting"):
        options = replace(options, model="none", kept_model=session.model)
    return session.protocol, options


def _parts(recordings: list[Path], seed: int) -> tuple[Path, ...]:
    """The last recordings that belong to one sitting, which share its seed."""
    parts: list[Path] = []
    for path in reversed(recordings):
        try:
            session = read_recording(path).session
        except FlickerlabError:
            continue  # it ended before its first sample
        if session is None or session.seed != seed:
            break
        parts.insert(0, path)
        if session.first_block == 1:
            break
    return tuple(parts)
