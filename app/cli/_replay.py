"""`replay`."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app._console import warn
from flickerlab.app._model import load_model
from flickerlab.app.acquisition._channels import OCCIPITAL
from flickerlab.app.acquisition._player import play
from flickerlab.app.acquisition._reader import read_recording
from flickerlab.app.acquisition._recording import Recording
from flickerlab.app.cli._values import frequency
from flickerlab.app.decoding._ssvep import SsvepSetup, session_setup, switched
from flickerlab.app.offline._replay import replay_freely, replay_trials
from flickerlab.app.offline._task import channels_of
from flickerlab.protocols._ssvep import SsvepDecoder


def replay(arguments: Namespace) -> dict[str, Any]:
    recording = read_recording(arguments.recording, sfreq=arguments.sfreq)
    for warning in recording.warnings:
        warn(warning)
    if arguments.lsl:
        play(recording, arguments.name, start=arguments.start)
        return {"selections": []}
    setup, names = _setup(recording, arguments)
    channels = channels_of(recording, arguments.channels, OCCIPITAL, setup.model)
    run = replay_freely if arguments.frequencies else replay_trials
    selections = [
        {
            "time": round(update.time - recording.start, 6),
            "frequency": setup.frequencies[update.selected],
            "target": names[update.selected],
        }
        for update in run(recording, channels, setup.start(len(channels)))
        if update.selected is not None
    ]
    for selection in selections:
        print(f"{selection['time']:8.2f} s  {selection['frequency']:.4g} Hz  {selection['target']}")
    print(f"{len(selections)} selections in {recording.seconds:.0f} s")
    return {"selections": selections, "start": recording.start, "seconds": recording.seconds}


def _setup(recording: Recording, arguments: Namespace) -> tuple[SsvepSetup, list[str]]:
    session, names = recording.session, arguments.frequencies
    if names:
        hertz = list(map(frequency, names))
        setup = SsvepSetup(SsvepDecoder(), hertz, recording.sfreq, arguments.reversing)
    elif session and session.frequencies:
        setup, names = session_setup(session), session.protocol.classes
        if arguments.channels or arguments.decoder not in (None, setup.settings.name):
            setup = setup.uncalibrated()
    else:
        raise FlickerlabError(
            f"{recording.path.name} does not say what flickered. Add, say, --frequencies 13,21,17."
        )
    model = load_model(arguments.model) if arguments.model else setup.model
    if model and session:
        model = model.aligned_to(session.display_lag)
    if model:
        model.target_order(setup.frequencies, reversing=setup.reversing)
    settings = switched(setup.settings, arguments.decoder or (model.decoder if model else None))
    if settings["name"] == "trca" and arguments.frequencies:
        raise FlickerlabError("trca must know when each trial began. Leave out --frequencies.")
    if arguments.false_per_minute:
        settings["false_per_minute"] = arguments.false_per_minute
    return replace(setup, settings=SsvepDecoder(**settings), model=model), names
