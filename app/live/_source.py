"""Getting at the EEG: a stream that is there, or one that a helper process offers."""

import contextlib
from collections.abc import Iterator
from typing import Any

from flickerlab.app.acquisition._inlet import StreamFacts
from flickerlab.app.acquisition._lsl import confine_to_loopback
from flickerlab.app.live._link import Link
from flickerlab.app.live._options import RunOptions
from flickerlab.protocols._kinds import Protocol


def simulator_settings(options: RunOptions) -> dict[str, Any]:
    return {
        "person": options.participant,
        "seed": options.seed,
        "strength": options.sim_strength,
        "photodiode": options.photodiode,
        "lag": options.sim_lag,
    }


@contextlib.contextmanager
def connected(protocol: Protocol, options: RunOptions) -> Iterator[tuple[Link, StreamFacts]]:
    if options.is_artificial:
        confine_to_loopback()
    link, stream = Link(), options.stream
    try:
        if options.simulate:
            settings = {"protocol": protocol, **simulator_settings(options)}
            module = "flickerlab.app.acquisition.simulator._process"
            stream = link.start_source(module, settings, simulating=True)
        elif options.board:
            settings = {"name": options.board, "address": options.board_address}
            stream = link.start_source(
                "flickerlab.app.acquisition._board", settings, simulating=False
            )
        yield link, link.connect(stream)
    finally:
        link.close()
