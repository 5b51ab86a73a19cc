"""Going on with a sitting that was interrupted."""

from dataclasses import replace

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app._console import say
from flickerlab.app.acquisition._naming import recording_stem
from flickerlab.app.acquisition._reader import read_recording
from flickerlab.app.live._options import RunOptions
from flickerlab.protocols._kinds import Protocol
from flickerlab.protocols._schedule import schedule


def resumed(protocol: Protocol, options: RunOptions) -> tuple[Protocol, RunOptions]:
    """The last recording's settings and order, from the first block that it did not finish."""
    stem = recording_stem(options.out, options.participant, options.session, protocol.name)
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
    finished = [marker.fields["block"] for marker in recording.markers("block_end")]
    block = max(finished, default=session.first_block - 1) + 1
    if block > schedule(session.protocol, seed=session.seed, trials=session.trials)[-1].block:
        raise FlickerlabError(f"{recording.path.name} finished its last block. Start afresh.")
    say(f"Going on from {recording.path.name}, at block {block}.")
    return session.protocol, replace(options, seed=session.seed, trials=session.trials, block=block)
