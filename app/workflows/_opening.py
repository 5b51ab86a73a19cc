"""The steps before the first sample is stored, from finding the EEG to choosing the model."""

import contextlib
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.acquisition._inlet import StreamFacts
from flickerlab.app.acquisition._lsl import confine_to_loopback
from flickerlab.app.core._channels import not_eeg
from flickerlab.app.core._console import say, warn
from flickerlab.app.core._exposure import Exposure
from flickerlab.app.core._model import Model, load_model, participant_models
from flickerlab.app.core._naming import check_writable, participant_folder
from flickerlab.app.core._session import SessionInfo
from flickerlab.app.live._options import RunOptions
from flickerlab.app.live.conductors._sleep import warning_of
from flickerlab.app.live.processes._commands import CommandSender
from flickerlab.app.live.processes._link import FILE_SECONDS, Link, connected
from flickerlab.app.live.typing._typist import Typist
from flickerlab.app.paradigms._paradigm import check_model, paradigm_of
from flickerlab.app.setup._handover import is_terminal
from flickerlab.app.workflows._plan import (
    Plan,
    check_learning,
    check_with_eeg,
    describe_session,
    idle_run_notes,
)
from flickerlab.protocols._spelling import Copy
from flickerlab.stimuli._wording import wording

_SPARE_BYTES = 20_000_000
_STAMP_BYTES, _VALUE_BYTES = 9, 8  # in XDF, at most


def _with_chosen_model(session: SessionInfo, options: RunOptions) -> SessionInfo:
    if options.kept_model:
        say("Model: the one that the interrupted run had.")
        return with_model(session, options.kept_model, options.decoder)
    if options.model_file:
        model = load_model(options.model_file)
        return _announced(with_model(session, model, options.decoder), options.model_file)
    if options.model == "none" or (options.model is None and session.protocol.calibrates):
        return session
    misfits = []
    for path in participant_models(participant_folder(options.out, options.participant)):
        try:
            model = load_model(path)
            fitted = with_model(session, model, options.decoder, insist=False)
        except FlickerlabError as error:
            misfits.append(f"{path.name}: {error}".rstrip("."))
            continue
        if model.simulated != session.simulated:
            continue
        if doubt := model.doubt:
            misfits.append(f"{path.name} is passed over, as {doubt}")
            say(f"{misfits[-1]}.")
            continue
        accepted = options.model is not None or _offer(path, options)
        return _announced(fitted, path) if accepted else session
    if options.model == "latest":
        why = misfits[0] if misfits else "There is none"
        raise FlickerlabError(
            f"No model of participant {options.participant} fits this run. {why}. "
            "Run a calibration first, or leave the model out."
        )
    if options.model == "fitting":
        say("No model of this participant fits, so the run goes without one.")
    return session


def with_model(
    session: SessionInfo, model: Model, decoder: str | None = None, *, insist: bool = True
) -> SessionInfo:
    """Refuses a model that does not fit, naming the difference. `decoder` is the user's choice."""
    if decoder not in (None, model.decoder):
        raise FlickerlabError(
            f"The model is for the {model.decoder} decoder, not {decoder}. "
            "Leave out --decoder or the model."
        )
    paradigm = paradigm_of(session.protocol.kind)
    check_model(session.protocol.kind, model)
    decoded = model.pick(session.channels, session.sfreq, session.protocol.eeg.channels)
    protocol = paradigm.for_model(session.protocol, model, insist=insist)
    fitted = session.model_copy(update={"model": model, "decoded": decoded, "protocol": protocol})
    paradigm.decoding(fitted)
    return fitted


def _announced(session: SessionInfo, path: Path) -> SessionInfo:
    assert session.model
    owner = session.model.participant
    announcement = f"Model: {path}."
    if owner not in (None, session.participant):
        announcement += f" It is of {owner}, not of {session.participant}."
    say(announcement)
    if session.model.has_in_pool(session.participant):
        warn(
            f"Participant {session.participant} is in the pool that this model was made from, so "
            "the run will not show how it does on someone new."
        )
    if doubt := session.model.doubt:
        warn(f"This model may be of no use, as {doubt}.")
    return session


def _offer(path: Path, options: RunOptions) -> bool:
    """A model changes the results, so it is never used unasked."""
    if options.yes or not is_terminal(sys.stdin):
        say(f"A model of this participant fits: {path}. To use it, add --model latest.")
        return False
    say(f"Use this participant's latest model, {path.name}? [Y/n]")
    return not sys.stdin.readline().strip().lower().startswith("n")


@dataclass(frozen=True)
class Finished:
    paths: Sequence[Path]  # several, if an endless run went on for long
    reason: str
    failure: str | None
    attended: bool

    @property
    def path(self) -> Path:
        return self.paths[-1]


@dataclass(frozen=True)
class Opened:
    """The EEG is found, and all that could refuse it has had its say."""

    plan: Plan
    link: Link
    facts: StreamFacts
    session: SessionInfo  # to be completed with what is known of the screen
    stem: Path
    caveats: tuple[str, ...]  # of the decoder

    def announce(self) -> None:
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
            say(exposure.announcement(session.protocol))
        if session.protocol.flickers and (session.windowless or not self.link.is_attended):
            words = wording(options.language)
            say(f"{words['warning_title']}. {' '.join(warning_of(session, words).split())}")

    def start_typist(self, cleanup: contextlib.ExitStack) -> None:
        """Before any window of ours opens, so that it learns which was in front."""
        if self.plan.options.type:
            typist = Typist(Copy(self.session.as_written, self.session.typed_before))
            self.link.typist = cleanup.enter_context(contextlib.closing(typist))

    def begin(self, on_recording: Callable[[Path], None]) -> Path:
        """Start recording and decoding."""
        if self.plan.options.is_artificial:
            confine_to_loopback()  # from here on, this process uses LSL too
        if self.session.protocol.sends_commands:
            self.link.commands = CommandSender(self.plan.address, self.session.as_written)
        path = self.link.begin(self.stem, self.session)
        on_recording(path)
        say(f"Recording to {path}")
        return path

    def finished(self, reason: str) -> Finished:
        """Ask once the link is closed, since closing can fail too."""
        link = self.link
        reason = "failure" if link.failure else reason
        return Finished(link.paths, reason, link.failure, link.is_attended)


def open_session(
    plan: Plan, cleanup: contextlib.ExitStack, following: Sequence[Plan] = ()
) -> Opened:
    """`following` are later runs of this sitting, which are checked against the EEG too."""
    protocol, options = plan.protocol, plan.options
    stem = options.stem_for(protocol)
    check_writable(stem.parent, _SPARE_BYTES)
    source = connected(protocol, options, plan.response, plan.paradigm.decoding)
    link, facts = cleanup.enter_context(source)
    session = _with_chosen_model(describe_session(plan, facts), options)
    decoding = plan.paradigm.decoding(session)
    if protocol.spells and decoding is None:
        raise FlickerlabError(
            f"{protocol.name} needs a model of {options.participant}. Run a calibration first, "
            "and leave --model on the latest."
        )
    check_learning(options, decoding)
    for later in following:
        _check_later(later, facts)
    seconds = len(plan.trials) * protocol.timing.longest_trial
    samples = min(seconds, FILE_SECONDS if protocol.sends_commands else seconds) * facts.sfreq
    bytes_per_sample = _STAMP_BYTES + _VALUE_BYTES * len(facts.channels)
    check_writable(stem.parent, samples * bytes_per_sample + _SPARE_BYTES)
    link.is_endless = session.is_endless
    return Opened(plan, link, facts, session, stem, decoding.caveats if decoding else ())


def _check_later(plan: Plan, facts: StreamFacts) -> None:
    if plan.calibration:
        check_with_eeg(plan, describe_session(plan.calibration, facts), facts)
        return
    session = describe_session(plan, facts)
    if plan.options.model_file:
        session = with_model(session, load_model(plan.options.model_file), plan.options.decoder)
    elif plan.options.model == "latest":
        session = _with_chosen_model(session, plan.options)
    decoding = plan.paradigm.decoding(session)
    if plan.options.study and plan.options.study.carry_over and plan.options.study.condition:
        check_learning(replace(plan.options, save_model=True), decoding)
