"""Carrying what is learned without labels through each person's recordings."""

from flickerlab.analysis.decoders.flashes._rule import Learner
from flickerlab.app.offline._task import Task
from flickerlab.app.paradigms.p300._decoding import new_learner


class People:
    """Recordings that do not say whose they are count as one person's."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[str, list[str], Learner]] = {}  # file and channels

    def learner_for(self, task: Task) -> Learner:
        """It starts where this person's last recording left off."""
        recording, learner = task.recording, new_learner(None, len(task.channels))
        person = recording.participant
        if person in self._latest:
            name, channels, earlier = self._latest[person]
            if channels != task.names:
                recording.warnings.append(
                    f"Its channels are not those of {name}, so the learning started afresh."
                )
            else:
                learner = Learner(earlier.beliefs)
                if not person:
                    recording.warnings.append(
                        f"The learning went on from {name}, as if both were of one person. If they "
                        "are not, begin the files' names with sub-01_, sub-02_ and so on."
                    )
        self._latest[person] = recording.path.name, task.names, learner
        return learner
