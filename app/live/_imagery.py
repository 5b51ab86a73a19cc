"""Cued-imagery sessions. Their timing is fixed: feedback never delays the next trial."""

from collections.abc import Callable, Sequence

from flickerlab.app._console import say
from flickerlab.app.live._conductor import Conductor
from flickerlab.app.live._stage import Stage
from flickerlab.protocols._imagery import IMAGERY, LedImageryProtocol, MentalTasksProtocol
from flickerlab.protocols._schedule import PlannedTrial
from flickerlab.stimuli._canvas import AMBER, GREEN, GREY
from flickerlab.stimuli._cues import Bars, draw_leds, draw_task_cue

_BAR_AFTER = (1.0, 4.0)  # s after an LED epoch's end in which the evidence is shown


class _FixedTimeConductor(Conductor):
    def play_with_result(
        self, planned: PlannedTrial, draw: Callable[[int | None], None], seconds: float
    ) -> None:
        """Show a scene for `seconds`; the result joins it whenever it arrives."""
        selected: list[int | None] = []

        def scene(_: int) -> None:
            if not selected and self.listen():
                selected.append(self.result(planned))
            draw(selected[0] if selected else None)

        self.stage.play(scene, seconds)
        if not selected:
            self.await_decision(lambda _: draw(None))
            self.result(planned)


class MentalTasksConductor(_FixedTimeConductor):
    def __init__(
        self, stage: Stage, protocol: MentalTasksProtocol, *, attended: bool, feedback: bool
    ) -> None:
        super().__init__(stage, protocol.classes, attended=attended)
        self._timing, self._feedback = protocol.timing, feedback
        self.break_seconds = protocol.timing.between_blocks
        self._names = [self.words[f"task_{task}"] for task in self.classes]
        self._bars = Bars(self.canvas, self._names, top=-110)

    def instructions(self, block: int) -> str:
        keys = ["instructions_tasks", *["instructions_bars"] * self._feedback]
        return "\n\n".join(self.words[key] for key in keys)

    def prepare(self, planned: Sequence[PlannedTrial]) -> None:
        for index, task in enumerate(self.classes):
            self._draw_cue(task)
            self._draw_task("")
            for cued in self.classes:
                self._draw_rest(cued, index)

    def trial(self, planned: PlannedTrial) -> None:
        stage, task = self.stage, str(planned.label)

        def cueing(refresh: int) -> None:
            if 0 < stage.elapsed < 0.1:  # render the sum now, so that its first frame is on time
                self._draw_task(planned.text)
                self.canvas.discard()
            self._draw_cue(task)

        self.cue(planned, **({"sum": planned.text} if planned.text else {}))
        stage.play(cueing, self._timing.cue)
        self.onset(planned, self._timing.task)
        stage.play(lambda _: self._draw_task(planned.text), self._timing.task)
        self.offset()
        self.mark("rest")
        if self._feedback:
            self.play_with_result(planned, lambda s: self._draw_rest(task, s), self._timing.rest)
        else:
            self.result(planned)
            stage.play(lambda _: self._draw_rest(task, None), self._timing.rest)

    def tell(self, planned: PlannedTrial, selected: str | None) -> None:
        if self._feedback:
            super().tell(planned, selected)
        else:
            say(f"Trial {self.number}: {planned.label}")

    def _draw_cue(self, task: str) -> None:
        draw_task_cue(self.canvas, task, self.words[f"task_{task}"], self.words[f"how_{task}"])

    def _draw_task(self, text: str) -> None:
        self.canvas.text(text or "+", size=40 if text else 64)
        if self._feedback:
            self.listen()
            self._bars.draw(self.evidence)

    def _draw_rest(self, cued: str, selected: int | None) -> None:
        self.canvas.text(self.words["rest"], size=46, colour=GREY)
        if selected is not None:
            colour = GREEN if self.classes[selected] == cued else AMBER
            verdict = self.words["recognised"].format(self._names[selected])
            self.canvas.text(verdict, (0, -110), size=32, colour=colour, bold=True)


class LedConductor(_FixedTimeConductor):
    def __init__(self, stage: Stage, protocol: LedImageryProtocol, *, attended: bool) -> None:
        super().__init__(stage, protocol.classes, attended=attended)
        self._protocol = protocol
        self.break_seconds = protocol.timing.between_blocks
        self._bar = Bars(self.canvas, [self.words["evidence"]], top=-130)

    def instructions(self, block: int) -> str:
        return self.words["instructions_spontaneous" if block == 1 else "instructions_leds"]

    def prepare(self, planned: Sequence[PlannedTrial]) -> None:
        for lit in (False, True):
            draw_leds(self.canvas, red=lit, yellow=lit)
        self._bar.draw([0])

    def trial(self, planned: PlannedTrial) -> None:
        stage, timing, stimulus = self.stage, self._protocol.timing, self._protocol.stimulus
        imagining = planned.label == IMAGERY
        lit = imagining or stimulus.leds_in_spontaneous

        def dark(_: int | None) -> None:
            draw_leds(self.canvas, red=False, yellow=False)
            after_epoch = stage.elapsed - self._protocol.detector.epoch[1]
            if imagining and stimulus.evidence and _BAR_AFTER[0] < after_epoch < _BAR_AFTER[1]:
                self._bar.draw(self.evidence)

        self.cue(planned)
        stage.play(lambda _: draw_leds(self.canvas, red=lit, yellow=False), timing.red)
        self.mark("ready", label=planned.label)
        stage.play(lambda _: draw_leds(self.canvas, red=lit, yellow=lit), timing.yellow)
        self.onset(planned, timing.dark)
        self.play_with_result(planned, dark, timing.dark)
        self.offset()

    def tell(self, planned: PlannedTrial, selected: str | None) -> None:
        filled = round(20 * self.evidence[0])
        verdict = "response detected" if selected else "no response so far"
        say(f"Trial {self.number} ({planned.label}): [{'#' * filled:.<20}] {verdict}")
