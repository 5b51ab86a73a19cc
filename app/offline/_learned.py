"""A model of what a decoder learned during a run, without any label."""

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis.rules._decoding import Decoding
from flickerlab.app.core._model import Model
from flickerlab.app.files._recording import Recording
from flickerlab.app.offline._calibration import blank_model
from flickerlab.app.offline._replay import replay_trials
from flickerlab.app.offline._task import Request, task_of

_WINDOW = 2.0  # s, for a forced choice; no window was tested


def learned_model(
    recording: Recording, decoding: Decoding, decoder: str, accuracy: float | None
) -> Model:
    """A replay learns what the run did. A model that the run started from is carried on."""
    session, task = recording.session, task_of(recording, Request())
    assert session and decoding.learned
    if not replay_trials(recording, task.channels, decoding):
        raise FlickerlabError("Nothing was selected, so nothing was learned.")
    model = blank_model([task], decoder, at_least=0)
    model.window = _WINDOW
    if earlier := session.model:
        carried_on = {
            "created": model.created,
            "participant": model.participant,
            "simulated": model.simulated or earlier.simulated,
            "recordings": earlier.recordings + model.recordings,
            "training": earlier.training + model.training,
        }
        model = earlier.model_copy(update=carried_on)
    model.expected_accuracy = accuracy
    return model.with_state(decoding.learned())
