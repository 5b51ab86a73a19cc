"""Mental tasks as a paradigm."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from flickerlab.app.core._session import SessionInfo
from flickerlab.app.files._reader import read_recording
from flickerlab.app.files._recording import Recording
from flickerlab.app.live._conductor import Conductor
from flickerlab.app.live._stage import Stage
from flickerlab.app.offline._task import Request, task_of
from flickerlab.app.paradigms._paradigm import Paradigm
from flickerlab.app.paradigms.mental_tasks._conductor import MentalTasksConductor
from flickerlab.app.paradigms.mental_tasks._decoding import start_decoding
from flickerlab.app.paradigms.mental_tasks._simulation import TaskResponse
from flickerlab.protocols._mental_tasks import MentalTasksProtocol

if TYPE_CHECKING:
    from flickerlab.app.offline._calibration import Calibration
    from flickerlab.app.report._results import Results


class MentalTasks(Paradigm[MentalTasksProtocol]):
    schema = MentalTasksProtocol
    decoding = staticmethod(start_decoding)
    response = TaskResponse

    def conductor(
        self, stage: Stage, protocol: MentalTasksProtocol, session: SessionInfo, *, attended: bool
    ) -> Conductor:
        return MentalTasksConductor(stage, protocol, attended=attended, feedback=session.decodes)

    def analyze(self, paths: Sequence[Path], request: Request) -> "Results":
        from flickerlab.app.paradigms.mental_tasks import _analysis, _report

        tasks = [task_of(read_recording(path, **request.hints), request) for path in paths]
        return _report.task_results(tasks, _analysis.analyze_tasks(tasks, request))

    def report_run(self, recording: Recording, request: Request) -> "Results":
        from flickerlab.app.paradigms.mental_tasks import _analysis, _report

        task = task_of(recording, request)
        return _report.task_results([task], _analysis.analyze_run(task, request))

    def calibrate(self, recordings: Sequence[Recording], request: Request) -> "Calibration":
        from flickerlab.app.paradigms.mental_tasks._analysis import calibrate_tasks

        return calibrate_tasks([task_of(recording, request) for recording in recordings], request)

    def claims(self, request: Request) -> bool:
        return bool(request.classes)


PARADIGM = MentalTasks()
