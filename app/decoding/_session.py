"""The decoding that a session's header describes."""

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app._session import SessionInfo
from flickerlab.app.decoding._imagery import evoked_decoding, task_decoding
from flickerlab.app.decoding._ssvep import session_setup
from flickerlab.app.decoding._stream import Decoding
from flickerlab.protocols._imagery import LedImageryProtocol, MentalTasksProtocol


def session_decoding(session: SessionInfo) -> Decoding | None:
    """None for mental tasks without a model. Refuses settings or a model that do not fit."""
    protocol, model = session.protocol, session.model
    if isinstance(protocol, LedImageryProtocol):
        if model:
            raise FlickerlabError(f"{protocol.name} uses no model. Leave it out.")
        return evoked_decoding(protocol.detector, session.sfreq, len(session.decoded))
    if isinstance(protocol, MentalTasksProtocol):
        if model is None:
            return None
        task, interval = protocol.timing.task, protocol.decoder.step
        offset = min(model.offset, task - interval)
        return task_decoding(
            model, protocol.classes, offset=offset, longest=task, interval=interval
        )
    if protocol.decoder.name == "trca" and protocol.trials.continuous:
        raise FlickerlabError(
            f"trca needs flicker that starts anew for each selection, and {protocol.name}'s does "
            "not. Use adaptive."
        )
    return session_setup(session).start(len(session.decoded))
