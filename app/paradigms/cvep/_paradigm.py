"""c-VEP as a paradigm."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.core._model import Model
from flickerlab.app.core._session import SessionInfo
from flickerlab.app.files._recording import Recording
from flickerlab.app.offline._options import Options
from flickerlab.app.offline._replay import selections_in
from flickerlab.app.paradigms._paradigm import SPAN_FLAGS, STOPPING_FLAGS, Paradigm
from flickerlab.app.paradigms.cvep._codes import protocol_codes, read_codes
from flickerlab.app.paradigms.cvep._decoding import KIND, REGION, start_decoding
from flickerlab.protocols._cvep import CvepProtocol

if TYPE_CHECKING:
    from flickerlab.app.acquisition.simulator._participant import Response
    from flickerlab.app.live.conductors._conductor import Conductor
    from flickerlab.app.live.display._stage import Stage
    from flickerlab.app.offline._calibration import Calibration
    from flickerlab.app.offline._selections import Selections
    from flickerlab.app.report._results import Results

_SAME_RATE = 0.002  # relative: a 59.94 Hz screen shows the codes of 60 Hz


class Cvep(Paradigm[CvepProtocol]):
    schema = CvepProtocol
    decoding = staticmethod(start_decoding)
    region = REGION
    flags = (*STOPPING_FLAGS, *SPAN_FLAGS, "model")
    settings = "each event's code, --code-rate, and that the codes began at the events"

    def response(self) -> "type[Response]":
        from flickerlab.app.acquisition.simulator._vision import VisualResponse

        return VisualResponse

    def conductor(
        self, stage: "Stage", protocol: CvepProtocol, session: SessionInfo, *, attended: bool
    ) -> "Conductor":
        from flickerlab.app.live.conductors._speller import conductor_by_mode

        codes = protocol_codes(protocol, stage.rate)
        return conductor_by_mode(stage, session, codes, attended=attended)

    def screen_warnings(self, protocol: CvepProtocol, refresh_rate: float) -> list[str]:
        wanted = protocol.stimulus.code_rate
        shown = refresh_rate / protocol_codes(protocol, refresh_rate).frames_per_bit
        if abs(shown / wanted - 1) <= _SAME_RATE:
            return []
        return [
            f"A {refresh_rate:.4g} Hz screen cannot show {wanted:g} bits a second in whole frames, "
            f"so the codes run at {shown:.4g}. The decoder is told. For {wanted:g}, set the screen "
            "to a multiple of it."
        ]

    def analyze(self, paths: Sequence[Path], options: Options) -> "Results":
        if isinstance(options.codes, Path):  # read once, so that it is warned of once
            options = replace(options, codes=read_codes(options.codes, options.code_rate).bits)
        return super().analyze(paths, options)

    def selections(
        self, recording: Recording, options: Options, *, live: bool = False
    ) -> "Selections":
        from flickerlab.app.paradigms.cvep._analysis import analyze_codes

        return analyze_codes(recording, options, live=live)

    def results(self, analyses: Sequence[Any]) -> "Results":
        from flickerlab.app.paradigms.cvep._analysis import code_results

        return code_results(analyses)

    def calibrate(self, recordings: Sequence[Recording], options: Options) -> "Calibration":
        from flickerlab.app.paradigms.cvep._calibration import calibrate

        return calibrate(recordings, options)

    def learned(self, recording: Recording, accuracy: float | None) -> Model:
        from flickerlab.app.paradigms.cvep._calibration import learned

        return learned(recording, accuracy)

    def replay(self, recording: Recording, options: Options) -> list[dict[str, Any]]:
        if not options.has_codes:
            return super().replay(recording, options)
        return selections_in(self.selections(recording, replace(options, self_paced=True)).trials)

    def claims(self, options: Options) -> bool:
        return options.has_codes

    def adopted(self, options: Options) -> Options | None:
        if options.model and options.model.kind == KIND:
            raise FlickerlabError("A c-VEP model does not hold its codes. Add --codes FILE.")
        return None


PARADIGM = Cvep()
