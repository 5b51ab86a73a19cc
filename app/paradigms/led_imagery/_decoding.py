"""Following the evoked response during a run."""

import functools

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis.rules._decoding import SPARE_SECONDS, Decoding
from flickerlab.analysis.rules._evoked import EvokedEvidence
from flickerlab.analysis.rules._selector import Rule, Selector
from flickerlab.analysis.signal._signal import Signal
from flickerlab.analysis.statistics._coherence import band_coefficients, epoch_filters
from flickerlab.app.core._session import SessionInfo
from flickerlab.protocols._led_imagery import LedImageryProtocol

_STEP = 0.125


def start_decoding(session: SessionInfo) -> Decoding:
    protocol, sfreq = session.protocol, session.sfreq
    assert isinstance(protocol, LedImageryProtocol)
    if session.model:
        raise FlickerlabError(f"{protocol.name} uses no model. Leave it out.")
    detector = protocol.detector
    start, end = detector.epoch
    band_coefficients(np.zeros(round((end - start) * sfreq)), sfreq, detector.band)  # or refuse

    @functools.cache  # the evidence gathers over a whole block
    def new_rule(block: int) -> Rule:
        return EvokedEvidence(seconds=end - start, band=detector.band, alpha=detector.alpha)

    filters, keep = epoch_filters(detector.band), end - start + SPARE_SECONDS
    signal = Signal(sfreq, len(session.decoded), filters, step=_STEP, keep=keep)
    return Decoding(Selector(signal), new_rule, offset=start, end=end)
