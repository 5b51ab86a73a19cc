"""Which model, if any, a run decodes with."""

import sys
from pathlib import Path

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app._console import say
from flickerlab.app._model import Model, load_model, participant_models
from flickerlab.app._session import SessionInfo
from flickerlab.app.acquisition._naming import participant_folder
from flickerlab.app.decoding._session import session_decoding
from flickerlab.app.decoding._ssvep import switched
from flickerlab.app.live._options import RunOptions
from flickerlab.protocols._files import revised
from flickerlab.protocols._ssvep import SsvepProtocol


def with_chosen_model(session: SessionInfo, options: RunOptions) -> SessionInfo:
    if options.model_file:
        return _announced(with_model(session, load_model(options.model_file)), options.model_file)
    if options.model == "none" or (options.model is None and session.protocol.calibrates):
        return session
    misfit = "There is none"
    for path in participant_models(participant_folder(options.out, options.participant)):
        try:
            fitted = with_model(session, load_model(path), follow=options.decoder is None)
        except FlickerlabError as error:
            misfit = f"{path.name}: {error}".rstrip(".") if misfit == "There is none" else misfit
            continue
        if fitted.model and fitted.model.simulated == session.simulated:
            accepted = options.model is not None or _offer(path, options)
            return _announced(fitted, path) if accepted else session
    if options.model == "latest":
        raise FlickerlabError(
            f"No model of participant {options.participant} fits this run. {misfit}. "
            "Run a calibration first, or leave the model out."
        )
    if options.model == "fitting":
        say("No model of this participant fits, so the run goes without one.")
    return session


def with_model(session: SessionInfo, model: Model, *, follow: bool = False) -> SessionInfo:
    """Refuses a model that does not fit, naming the difference."""
    decoded = model.pick(session.channels, session.sfreq, session.protocol.eeg.channels)
    protocol = session.protocol
    if isinstance(protocol, SsvepProtocol) and protocol.decoder.name == "adaptive" and follow:
        # The default decoder gives way to the one that the participant was calibrated for.
        name = model.decoder if model.frequencies else None
        protocol = revised(protocol, {"decoder": switched(protocol.decoder, name)})
    fitted = session.model_copy(update={"model": model, "decoded": decoded, "protocol": protocol})
    session_decoding(fitted)
    return fitted


def _announced(session: SessionInfo, path: Path) -> SessionInfo:
    assert session.model
    owner = session.model.participant
    borrowed = f" It is of {owner}, not of {session.participant}."
    say(f"Model: {path}.{borrowed if owner not in (None, session.participant) else ''}")
    return session


def _offer(path: Path, options: RunOptions) -> bool:
    """A model changes the results, so it is never used unasked."""
    if options.yes or not (sys.stdin and sys.stdin.isatty()):
        say(f"A model of this participant fits: {path}. To use it, add --model latest.")
        return False
    say(f"Use this participant's latest model, {path.name}? [Y/n]")
    return not sys.stdin.readline().strip().lower().startswith("n")
