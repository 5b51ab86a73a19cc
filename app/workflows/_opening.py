"""The steps before the first sample is stored, whoever shows the stimuli."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.acquisition._inlet import StreamFacts
from flickerlab.app.acquisition._lsl import confine_to_loopback
from flickerlab.app.core._channels import not_eeg
from flickerlab.app.core._console import say, warn
from flickerlab.app.core._exposure import Exposure
from flickerlab.app.core._naming import check_writable, recording_stem
from flickerlab.app.core._session import SessionInfo
from flickerlab.app.live.processes._commands import CommandSender
from flickerlab.app.live.processes._link import Link
from flickerlab.app.live.processes._source import connected
from flickerlab.app.workflows._following import check_with_eeg
from flickerlab.app.workflows._idle_run_flags import idle_run_notes
from flickerlab.app.workflows._model_choice import with_chosen_model
from flickerlab.app.workflows._plan import Plan, check_learning, describe_session
from flickerlab.protocols._targets import TargetProtocol
from flickerlab.stimuli._wording import wording

_SPARE_BYTES = 20_000_000
_STAMP_BYTES, _VALUE_BYTES = 9, 8  # in XDF, at most


@dataclass(frozen=True)
class Finished:
    path: Path
    reason: str
    failure: str | None
    attended: bool


@dataclass(frozen=True)
class Opened:
    """The EEG is found, and all that could refuse it has had its say."""

    plan: Plan
    link: Link
    facts: StreamFacts
    session: SessionInfo  # to be completed with what is known of the screen
    stem: Path
    caveats: tuple[str, ...]  # of the decoder

    def announce(self, *, attended: bool) -> None:
        """Where nobody will read the flicker warning on the screen, it is printed."""
        session, facts, options = self.session, self.facts, self.plan.options
        names = ", ".join(session.channels[index].name for index in session.decoded)
        say(f"EEG: {facts.description}. Decoding {names}.")
        if facts.sfreq != facts.declared_rate:
            warn(
                f"The stream declares {facts.declared_rate:g} Hz but sends {facts.sfreq:g} Hz. "
                "The rate it sends is used."
            )
        for note in (
            *not_eeg(session.channels, session.decoded),
            *self.plan.warnings,
            *idle_run_notes(self.plan.paradigm, session.protocol, options),
            *session.protocol.warnings(),
            *self.caveats,
        ):
            warn(note)
        if exposure := Exposure.of_session(session):
            assert isinstance(session.protocol, TargetProtocol)
            say(exposure.announcement(session.protocol))
        if session.protocol.flickers and not attended:
            words = wording(options.language)
            say(f"{words['warning_title']}. {' '.join(words['warning'].split())}")

    def begin(self, on_recording: Callable[[Path], None]) -> Path:
        """Start recording and decoding."""
        if self.plan.options.is_artificial:
            confine_to_loopback()  # from here on, this process uses LSL too
        if self.session.protocol.sends_commands:
            self.link.commands = CommandSender(self.plan.address)
        path = self.link.begin(self.stem, self.session)
        on_recording(path)
        say(f"Recording to {path}")
        return path

    def finished(self, path: Path, reason: str, *, attended: bool) -> Finished:
        """Ask once the link is closed, since closing can fail too."""
        failure = self.link.failure
        return Finished(path, "failure" if failure else reason, failure, attended)


def open_session(
    plan: Plan, cleanup: contextlib.ExitStack, following: Plan | None = None
) -> Opened:
    """`following` is the run that will use this calibration's model."""
    protocol, options = plan.protocol, plan.options
    stem = recording_stem(
        options.out, options.participant, options.session, protocol.name, pilot=options.pilot
    )
    check_writable(stem.parent, _SPARE_BYTES)
    source = connected(protocol, options, plan.response, plan.paradigm.decoding)
    link, facts = cleanup.enter_context(source)
    session = with_chosen_model(describe_session(plan, facts), options)
    decoding = plan.paradigm.decoding(session)
    if protocol.spells and decoding is None:
        raise FlickerlabError(
            f"{protocol.name} needs a model of {options.participant}. Run a calibration first, "
            "and leave --model on the latest."
        )
    check_learning(options, decoding)
    if following:
        check_with_eeg(following, session, facts)
    samples = len(plan.trials) * protocol.timing.longest_trial * facts.sfreq
    bytes_per_sample = _STAMP_BYTES + _VALUE_BYTES * len(facts.channels)
    check_writable(stem.parent, samples * bytes_per_sample + _SPARE_BYTES)
    return Opened(plan, link, facts, session, stem, decoding.caveats if decoding else ())
