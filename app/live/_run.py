"""One live run, from the checks before it to the closed file."""

import contextlib
import gc
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import pylsl

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app._console import say, warn
from flickerlab.app._display_lag import saved_lag
from flickerlab.app._process import describe_failure
from flickerlab.app._session import SessionInfo, software_versions
from flickerlab.app.acquisition._channels import CENTRAL, OCCIPITAL, pick, renamed
from flickerlab.app.acquisition._inlet import StreamFacts
from flickerlab.app.acquisition._naming import check_writable, recording_stem
from flickerlab.app.decoding._session import session_decoding
from flickerlab.app.live._applications import RobotConductor, SpellerConductor
from flickerlab.app.live._commands import CommandSender, udp_address
from flickerlab.app.live._conductor import Conductor
from flickerlab.app.live._imagery import LedConductor, MentalTasksConductor
from flickerlab.app.live._model_choice import with_chosen_model
from flickerlab.app.live._options import RunOptions
from flickerlab.app.live._screen import check_targets, measure, with_display
from flickerlab.app.live._source import connected
from flickerlab.app.live._ssvep import CuedConductor, FreeConductor, protocol_flicker
from flickerlab.app.live._stage import Stage
from flickerlab.protocols._imagery import LedImageryProtocol, MentalTasksProtocol
from flickerlab.protocols._kinds import Protocol
from flickerlab.protocols._schedule import schedule, shared_harmonics
from flickerlab.protocols._spelling import spellable
from flickerlab.protocols._ssvep import SsvepProtocol
from flickerlab.stimuli._canvas import Canvas
from flickerlab.stimuli._clock import FrameClock
from flickerlab.stimuli._photodiode import Patch
from flickerlab.stimuli._window import nominal_rate, open_window, pressed_keys
from flickerlab.stimuli._wording import wording

_SPARE_BYTES = 2e7
_REGIONS = {"ssvep": OCCIPITAL, "mental-tasks": None, "led-imagery": CENTRAL}


@dataclass(frozen=True)
class Finished:
    path: Path
    reason: str
    failure: str | None
    attended: bool


def run_session(protocol: Protocol, options: RunOptions) -> Finished:
    planned = schedule(
        protocol, seed=options.seed, trials=options.trials, first_block=options.block
    )
    sends = isinstance(protocol, SsvepProtocol) and protocol.sends_commands
    if options.udp and not sends:
        raise FlickerlabError(f"{protocol.name} gives no commands. Leave out --udp, or name some.")
    address = udp_address(options.udp, loopback_only=options.is_artificial) if options.udp else None
    _goal(protocol, options)
    stem = recording_stem(
        options.out, options.participant, options.session, protocol.name, pilot=options.pilot
    )
    check_writable(stem.parent, _SPARE_BYTES)
    with contextlib.ExitStack() as cleanup:
        link, facts = cleanup.enter_context(connected(protocol, options))
        session = with_chosen_model(describe_session(protocol, options, facts), options)
        session_decoding(session)  # refuses what cannot be decoded, while nothing is lost yet
        seconds = len(planned) * protocol.timing.longest_trial
        check_writable(
            stem.parent, seconds * facts.sfreq * (9 + 8 * len(facts.channels)) + _SPARE_BYTES
        )
        options = with_display(options)
        nominal = options.refresh_rate or nominal_rate(options.screen)
        if isinstance(protocol, SsvepProtocol):
            check_targets(protocol, nominal)
        _announce(session, facts, options)
        window = open_window(screen=options.screen, windowed=options.windowed)
        cleanup.callback(window.close)
        refresh = measure(window, nominal, options)
        session.frame_locked, session.refresh_rate = refresh.locked, refresh.rate
        if isinstance(protocol, SsvepProtocol):
            session.frequencies = protocol_flicker(protocol, refresh.rate).shown
        clock = FrameClock(window.flip, refresh.rate, locked=refresh.locked, now=pylsl.local_clock)
        session.display_lag = saved_lag(options.out, session)
        canvas = Canvas(window)
        patch = Patch(canvas, refresh.rate) if options.photodiode else None
        stage = Stage(canvas, clock, link, wording(options.language), pressed_keys, patch)
        conductor = conductor_for(stage, session, attended=not options.yes)
        link.commands = CommandSender(address) if sends else None
        path = link.begin(stem, session)
        say(f"Recording to {path}")
        gc.freeze()  # a full collection over PsychoPy's objects would cost several frames
        cleanup.callback(gc.unfreeze)
        try:
            reason = conductor.run(planned, check_signal=options.check_signal)
        except Exception as error:  # the window cannot even show the end
            link.failure, reason = link.failure or describe_failure("display", error), "failure"
    return Finished(path, "failure" if link.failure else reason, link.failure, not options.yes)


def conductor_for(stage: Stage, session: SessionInfo, *, attended: bool) -> Conductor:
    protocol = session.protocol
    if isinstance(protocol, MentalTasksProtocol):
        feedback = session.model is not None
        return MentalTasksConductor(stage, protocol, attended=attended, feedback=feedback)
    if isinstance(protocol, LedImageryProtocol):
        return LedConductor(stage, protocol, attended=attended)
    if protocol.trials.mode == "speller":
        return SpellerConductor(stage, protocol, attended=attended, goal=session.text)
    kinds = {"cued": CuedConductor, "free": FreeConductor, "robot": RobotConductor}
    conductor: Conductor = kinds[protocol.trials.mode](stage, protocol, attended=attended)
    return conductor


def _goal(protocol: Protocol, options: RunOptions) -> str | None:
    if options.text is None:
        return None
    if not (isinstance(protocol, SsvepProtocol) and protocol.trials.mode == "speller"):
        raise FlickerlabError(f"--text does not apply to {protocol.name}. Leave it out.")
    return spellable(options.text, protocol.classes)


def describe_session(protocol: Protocol, options: RunOptions, facts: StreamFacts) -> SessionInfo:
    """The session, as far as it is known before the screen is measured."""
    channels = renamed(facts.channels, protocol.eeg.rename)
    targets = protocol.targets if isinstance(protocol, SsvepProtocol) else []
    return SessionInfo(
        protocol=protocol,
        seed=options.seed,
        trials=options.trials,
        first_block=options.block,
        text=_goal(protocol, options),
        participant=options.participant,
        session=options.session,
        started=datetime.now().astimezone().isoformat(timespec="seconds"),
        language=options.language,
        simulated=options.is_artificial,
        screen=options.screen,
        photodiode=options.photodiode,
        pilot=options.pilot,
        frame_locked=False,
        refresh_rate=0,
        frequencies=[target.hertz for target in targets],
        sfreq=facts.sfreq,
        channels=channels,
        decoded=pick(channels, protocol.eeg.channels, region=_REGIONS[protocol.kind]),
        versions=software_versions(),
    )


def _announce(session: SessionInfo, facts: StreamFacts, options: RunOptions) -> None:
    names = ", ".join(session.channels[index].name for index in session.decoded)
    say(f"EEG: {facts.description}. Decoding {names}.")
    if facts.sfreq != facts.declared_rate:
        warn(
            f"The stream declares {facts.declared_rate:g} Hz but sends {facts.sfreq:g} Hz. "
            "The rate it sends is used."
        )
    if not isinstance(session.protocol, SsvepProtocol):
        return
    for note in shared_harmonics(session.protocol):
        warn(note)
    if options.yes:
        words = wording(options.language)
        say(f"{words['warning_title']}. {' '.join(words['warning'].split())}")
