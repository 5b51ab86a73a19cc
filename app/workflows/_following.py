"""Refusing, before a calibration, a following run that could not use its model."""

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis.decoders._building import flicker_decoder
from flickerlab.analysis.decoders._flicker import check_onsets
from flickerlab.analysis.decoders._table import FLICKER
from flickerlab.analysis.rules._decoding import Settings
from flickerlab.app.acquisition._inlet import StreamFacts
from flickerlab.app.core._model import Model
from flickerlab.app.core._session import SessionInfo
from flickerlab.app.workflows._plan import Plan, check_learning, describe_session
from flickerlab.protocols._targets import TargetProtocol


def check_with_eeg(following: Plan, calibration: SessionInfo, facts: StreamFacts) -> None:
    """What `plan_run` cannot know: whether the channels and the decoder will do."""
    session = describe_session(following, facts)
    _check_channels(calibration, session)
    protocol, options = following.protocol, following.options
    if options.decoder and protocol.decoder_family == FLICKER:
        _check_fitted(options.decoder, session)
    # Unless one is named, a calibration fits a decoder that can do whatever a run may ask.
    if protocol.needs_model or options.decoder_needs_model:
        check_learning(options, None)
    elif options.decoder:
        check_learning(options, following.paradigm.decoding(session))


def _check_channels(calibration: SessionInfo, session: SessionInfo) -> None:
    fitted = [calibration.channels[index].name for index in calibration.decoded]
    model = Model.model_construct(sfreq=calibration.sfreq, channels=fitted)
    try:
        model.pick(session.channels, session.sfreq, session.protocol.eeg.channels)
    except FlickerlabError as error:
        raise FlickerlabError(
            f"{calibration.protocol.name} decodes {', '.join(fitted)}, and "
            f"{session.protocol.name} other channels, so the model would not fit. Give both the "
            "same eeg.channels and eeg.rename."
        ) from error


def _check_fitted(name: str, session: SessionInfo) -> None:
    protocol = session.protocol
    decoder = flicker_decoder(name, session.frequencies, session.sfreq, session.decoder_file)
    if decoder.phase_locked and isinstance(protocol, TargetProtocol):
        check_onsets(Settings(continuous=protocol.trials.continuous))
    if protocol.rule and protocol.rule.confidence and not decoder.gives_probabilities:
        raise FlickerlabError(
            f"{name} gives no probabilities, so {protocol.name} cannot stop at a confidence. "
            "Leave out --decoder or the confidence."
        )
