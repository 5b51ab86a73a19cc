"""Analysing an SSVEP recording."""

from dataclasses import dataclass, replace

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis.decoders._table import BUILT_IN, decoder_names
from flickerlab.app.core._channels import OCCIPITAL
from flickerlab.app.files._recording import Recording
from flickerlab.app.offline._options import Options
from flickerlab.app.offline._selections import Selections, decisions_of, known_of
from flickerlab.app.offline._task import Task, task_of
from flickerlab.app.offline._trials import Trial
from flickerlab.app.paradigms.ssvep._decoding import SsvepSetup
from flickerlab.app.paradigms.ssvep._planning import flicker_job, planned
from flickerlab.app.paradigms.ssvep._spectra import Spectra, snr_spectra
from flickerlab.app.paradigms.ssvep._study import montage_study
from flickerlab.app.report._methods import trials_sentence
from flickerlab.protocols._ssvep import SsvepProtocol, hertz_text


@dataclass(kw_only=True)
class Analysis(Selections):
    reversing: bool
    spectra: Spectra
    study: dict[tuple[str, float], list[Trial]]
    study_decoder: str

    def has_targets_of(self, other: "Analysis") -> bool:
        is_same = super().has_targets_of(other)
        return is_same and np.allclose(other.frequencies, self.frequencies, rtol=0.003)


def analyze_flicker(recording: Recording, options: Options, *, live: bool = False) -> Analysis:
    """With `live`, the trials keep the decisions that the participant saw."""
    task = task_of(recording, options, OCCIPITAL)
    if not task.frequencies:
        raise FlickerlabError(f"Nothing flickered in {recording.path.name}. Analyse it apart.")
    plan, setup = planned(task, options)
    name = setup.settings.name
    # Code that only the recording names is not run. What it decided then is in the markers.
    if not (live or options.decoder or options.model):
        live = plan.as_live and name not in decoder_names()
    job = replace(flicker_job(task, plan, setup), stimuli=_stimuli(task, setup))
    decisions = decisions_of(job, live=live)
    studied = setup.uncalibrated()
    if live and name not in BUILT_IN:
        studied = studied.with_default_decoder()
    if setup.shared_frequencies and name in BUILT_IN:
        recording.warnings += setup.start(len(task.channels), begins=plan.offset).caveats
    spectra = snr_spectra(task, plan.offset, max(task.frequencies) * (2 if setup.reversing else 1))
    # The study goes without calibration, which cannot tell phases apart.
    has_study = options.study and not setup.shared_frequencies
    return Analysis(
        **known_of(job, decisions),
        reversing=setup.reversing,
        spectra=spectra,
        study=montage_study(task, studied, plan.offset) if has_study else {},
        study_decoder=studied.settings.name,
    )


def _stimuli(task: Task, setup: SsvepSetup) -> list[str]:
    """Sentences for the methods paragraph."""
    session = task.recording.session if task.own else None
    count = len(task.classes)
    targets = f"{count} targets" if count > 1 else "One target"
    text = f"{targets} flickered at {hertz_text(task.frequencies)}"
    if setup.reversing:
        text += ", as patterns that reversed twice in each cycle"
    elif session and not session.windowless and isinstance(session.protocol, SsvepProtocol):
        text += f" ({session.protocol.stimulus.pattern})"
    if len(set(setup.phases)) > 1:
        text += ", with different starting phases"
    return [f"{text}.", trials_sentence(session, "flicker")]
