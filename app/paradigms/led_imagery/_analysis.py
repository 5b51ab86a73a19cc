"""Testing the imagery block of a run, with the spontaneous block as its baseline."""

from collections.abc import Sequence

from flickerlab.app.files._recording import Recording
from flickerlab.app.offline._facts import facts_of
from flickerlab.app.offline._options import Options
from flickerlab.app.offline._trials import recorded_trials
from flickerlab.app.paradigms.led_imagery._detection import TooFewEpochs, detect_response
from flickerlab.app.paradigms.led_imagery._report import detection_results, untested_results
from flickerlab.app.report._results import Results
from flickerlab.protocols._led_imagery import IMAGERY, SPONTANEOUS, LedImageryProtocol


def analyze_runs(recordings: Sequence[Recording], options: Options) -> Results:
    session = recordings[0].session
    assert session and isinstance(session.protocol, LedImageryProtocol)
    trials = [trial for recording in recordings for trial in recorded_trials(recording)]
    labels = {trial.label for trial in trials}
    try:
        if IMAGERY not in labels:
            raise TooFewEpochs("No imagery trial was completed.")
        detection = detect_response(
            recordings,
            f"onset/{IMAGERY}",
            session.protocol.detector,
            channels=options.channels,
            baseline=f"onset/{SPONTANEOUS}" if SPONTANEOUS in labels else None,
            study=options.study,
        )
    except TooFewEpochs as too_few:
        facts = [facts_of(r, r.session.decoded if r.session else []) for r in recordings]
        return untested_results(str(too_few), facts, trials)
    detection.trials = trials
    return detection_results(detection)
