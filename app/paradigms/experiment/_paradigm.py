"""A lab's own experiment as a paradigm. Its conductor is the lab's script."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.acquisition.simulator._vision import WeakVisualResponse
from flickerlab.app.core._channels import OCCIPITAL
from flickerlab.app.core._console import say
from flickerlab.app.core._model import Model
from flickerlab.app.core._session import SessionInfo
from flickerlab.app.files._recording import Recording
from flickerlab.app.offline._calibration import Calibration
from flickerlab.app.offline._job import session_of
from flickerlab.app.offline._options import STOPPING_FLAGS, Options
from flickerlab.app.offline._replay import replay_trials, selections_of
from flickerlab.app.offline._trials import Selection
from flickerlab.app.paradigms._paradigm import SPAN_FLAGS, Paradigm, paradigm_of
from flickerlab.app.paradigms.cvep._decoding import KIND as CODES
from flickerlab.app.paradigms.experiment._analysis import (
    View,
    analyze_menus,
    menu_results,
    menus_of,
    views_of,
)
from flickerlab.app.paradigms.experiment._decoding import start_decoding
from flickerlab.app.paradigms.experiment._menus import menu_session
from flickerlab.app.paradigms.ssvep._decoding import KIND as FLICKER
from flickerlab.app.paradigms.tagging._simulation import ScriptResponse
from flickerlab.app.paradigms.tagging._trials import marked_tags
from flickerlab.protocols._experiment import ExperimentProtocol
from flickerlab.protocols._files import revised

if TYPE_CHECKING:
    from flickerlab.app.live.conductors._conductor import Conductor
    from flickerlab.app.live.display._stage import Stage


class Experiment(Paradigm[ExperimentProtocol]):
    schema = ExperimentProtocol
    decoding = staticmethod(start_decoding)
    selections = staticmethod(analyze_menus)
    results = staticmethod(menu_results)
    response, weak_response = ScriptResponse, WeakVisualResponse
    region = OCCIPITAL
    flags = (*STOPPING_FLAGS, *SPAN_FLAGS, "decoder", "model")

    def conductor(
        self, stage: "Stage", protocol: ExperimentProtocol, session: SessionInfo
    ) -> "Conductor":
        raise FlickerlabError("An experiment is run by its own script, with Session. Start that.")

    def stands_for(self, recording: Recording) -> str | None:
        return "tagging" if marked_tags(recording) and not menus_of(recording) else None

    def calibrate(self, recordings: Sequence[Recording], options: Options) -> Calibration:
        views = [_main_view(recording) for recording in recordings]
        paradigm = paradigm_of(views[0].session.protocol.kind)
        if any(paradigm_of(view.session.protocol.kind) is not paradigm for view in views):
            raise FlickerlabError(
                "Some of these recordings have frequencies and some codes. Calibrate them apart."
            )
        return paradigm.calibrate([view.recording for view in views], options)

    def learned(
        self, recording: Recording, accuracy: float | None, later: Iterable[Recording] = ()
    ) -> Model:
        view = _main_view(recording)
        return paradigm_of(view.session.protocol.kind).learned(view.recording, accuracy)

    def replay(self, recording: Recording, options: Options) -> list[Selection]:
        session = _as_requested(recording, options)
        decoding, menus = start_decoding(session), menus_of(recording)
        assert decoding
        selections = []
        for update in replay_trials(recording, session.decoded, decoding):
            if menu := menus.get(update.trial):
                shown = menu_session(session, menu).frequencies
                selections += selections_of(recording, [update], menu["targets"], shown)
        return selections

    def takes_models_of(self, kind: str) -> bool:
        return kind in (FLICKER, CODES)

    def for_model(
        self, protocol: ExperimentProtocol, model: Model, *, insist: bool
    ) -> ExperimentProtocol:
        if model.kind == CODES:
            return protocol
        return revised(protocol, protocol.flag_changes("decoder", model.decoder))


def _main_view(recording: Recording) -> View:
    """A model is made of one set of frequencies or codes."""
    views = views_of(recording)
    if not views:
        raise FlickerlabError(f"{recording.path.name} has no trial, so there is no model to make.")
    if len(views) > 1:
        names = ", ".join(views[0].session.protocol.classes)
        say(f"Of {recording.path.name}, the menu that was shown most is used: {names}.")
    return views[0]


def _as_requested(recording: Recording, options: Options) -> SessionInfo:
    session = session_of(recording, options)
    protocol = revised(session.protocol, {"decodes": True})
    assert isinstance(protocol, ExperimentProtocol)
    if session.model:
        protocol = PARADIGM.for_model(protocol, session.model, insist=True)
    if options.decoder:
        protocol = revised(protocol, protocol.flag_changes("decoder", options.decoder))
    return session.model_copy(update={"protocol": protocol})


PARADIGM = Experiment()
