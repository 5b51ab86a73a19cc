"""`replay`."""

from argparse import Namespace
from typing import Any

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app._console import warn
from flickerlab.app._decoding import ssvep_decoder, ssvep_decoding, switched
from flickerlab.app.acquisition._channels import pick
from flickerlab.app.acquisition._player import play
from flickerlab.app.acquisition._reader import read_recording
from flickerlab.app.cli._values import frequency
from flickerlab.app.offline._replay import replay_freely, replay_trials
from flickerlab.protocols._schema import SsvepDecoder


def replay(arguments: Namespace) -> dict[str, Any]:
    recording = read_recording(arguments.recording, sfreq=arguments.sfreq)
    for warning in recording.warnings:
        warn(warning)
    if arguments.lsl:
        play(recording, arguments.name, start=arguments.start)
        return {"selections": []}
    session = recording.session
    settings, reversing = SsvepDecoder(), arguments.reversing
    if arguments.frequencies:
        names, hertz = arguments.frequencies, list(map(frequency, arguments.frequencies))
    elif session:
        names, hertz = session.protocol.classes, session.frequencies
        settings = session.protocol.decoder
        reversing = session.protocol.stimulus.pattern == "reversing"
    else:
        raise FlickerlabError(
            f"{recording.path.name} does not say what flickered. Add, say, --frequencies 13,21,17."
        )
    settings = SsvepDecoder(**switched(settings, arguments.decoder))
    wanted = arguments.channels or (session.protocol.eeg.channels if session else [])
    channels = pick(recording.channels, wanted, occipital=True)
    decoder = ssvep_decoder(settings, hertz, recording.sfreq, reversing=reversing)
    run = replay_freely if arguments.frequencies else replay_trials
    selections = [
        {
            "time": round(update.time - recording.start, 6),
            "frequency": hertz[update.selected],
            "target": names[update.selected],
        }
        for update in run(recording, channels, ssvep_decoding(decoder, settings))
        if update.selected is not None
    ]
    for selection in selections:
        print(f"{selection['time']:8.2f} s  {selection['frequency']:.4g} Hz  {selection['target']}")
    print(f"{len(selections)} selections in {recording.seconds:.0f} s")
    return {"selections": selections, "start": recording.start, "seconds": recording.seconds}
