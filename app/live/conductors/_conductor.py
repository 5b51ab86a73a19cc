"""What every session has: a warning, instructions, trials that survive a pause, and an end."""

import itertools
import math
import random
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from flickerlab.app.core._console import say, warn
from flickerlab.app.core._course import READING
from flickerlab.app.core._process import describe_failure
from flickerlab.app.core._session import SessionInfo
from flickerlab.app.live.conductors._bookkeeping import Bookkeeper
from flickerlab.app.live.conductors._rating import Scale
from flickerlab.app.live.conductors._sleep import warning_of
from flickerlab.app.live.display._monitor import show_signal
from flickerlab.app.live.display._stage import Draw, Interrupted, Stage, Stopped
from flickerlab.protocols._base import PlannedTrial
from flickerlab.protocols._keys import in_language
from flickerlab.protocols._study import PRACTICE, RATING, StudyRun
from flickerlab.stimuli._canvas import AMBER, GREY

_UNATTENDED_READING = 2.0
_UNATTENDED_CHECK = 4.0
_END_SCREEN = 1.5


class Conductor(Bookkeeper):
    """Subclasses give the `instructions` and run one `trial`."""

    stage: Stage
    flickers = False
    break_seconds = 0.0

    def __init__(self, stage: Stage, classes: Sequence[str]) -> None:
        super().__init__(stage, classes)
        self.canvas, self.words = stage.canvas, stage.words

    def instructions(self, block: int) -> str:
        raise NotImplementedError

    def prepare(self, planned: Sequence[PlannedTrial]) -> None:
        """Draw once whatever is slow the first time."""

    def trial(self, planned: PlannedTrial) -> None:
        raise NotImplementedError

    def ordered(self, planned: Iterable[PlannedTrial]) -> Iterable[PlannedTrial]:
        """A block's trials, where they depend on what has happened."""
        return planned

    def has_reached_goal(self) -> bool:
        """Whether nothing is left to do, once the trials have run out."""
        return True

    def run(
        self, planned: Sequence[PlannedTrial], session: SessionInfo, *, check_signal: bool = False
    ) -> str:
        """Run the session. Returns how it ended.

        That is "finished", "unfinished", "escape", "signal" or "failure".
        """
        stage, study = self.stage, session.study
        try:
            if study and study.role == RATING:
                stage.mark("run_start", trials=0, break_seconds=0)
                self._have_read(partial(self._draw_page, self.words["late_rating"]))
                reason = "finished"
            else:
                reason = self._run_trials(planned, session, check_signal=check_signal)
            if study:
                stage.show()
                self._ask_for_ratings(study, session)
        except (Stopped, KeyboardInterrupt) as stop:
            reason = str(stop) or "escape"
        except Exception as error:
            stage.link.fail(describe_failure("display", error))
            reason = "failure"
        stage.begun = False
        self.canvas.discard()
        self.abort(reason)
        stage.mark("run_end", reason=reason)
        stage.show()  # a blank frame first: it needs no preparation, so flicker ends at once
        is_last = not study or study.is_last
        if reason in ("finished", "unfinished") and is_last:
            try:
                stage.play(self.screen("end"), _END_SCREEN, interruptible=False)
            except (Stopped, KeyboardInterrupt):
                self.canvas.discard()
        return reason

    def _run_trials(
        self, planned: Sequence[PlannedTrial], session: SessionInfo, *, check_signal: bool
    ) -> str:
        stage = self.stage
        self.prepare(planned)
        self.canvas.discard()
        breaks = planned[-1].block - planned[0].block
        stage.mark("run_start", trials=len(planned), break_seconds=breaks * self.break_seconds)
        if check_signal:
            self._check_signal()
        self._introduce(session)
        self._instruct(planned[0].block)
        stage.begun = True
        if stage.link.typist:
            stage.link.typist.step_back(self.canvas.window)
        for block, trials in itertools.groupby(planned, lambda trial: trial.block):
            if block != planned[0].block:
                self._take_break(block)
            for trial in self.ordered(trials):
                while not self._attempt(trial):
                    pass
            stage.mark("block_end", block=block)
        if session.study:
            stage.mark("trials_end")
        return "finished" if self.has_reached_goal() else "unfinished"

    def screen(self, title: str, body: str = "", hint: str = "", **style: Any) -> Draw:
        """A scene of words, given by their keys or as they are."""
        title, body, hint = (self.words.get(text, text) for text in (title, body, hint))
        return lambda _: self.canvas.message(title, body, hint, **style)

    def await_decision(self, draw: Draw) -> None:
        self.await_answer(partial(self.stage.play, draw))

    def _introduce(self, session: SessionInfo) -> None:
        study = session.study
        if study and study.break_seconds:
            self._count_down(study.break_seconds)
        if self.flickers and self.attended and not (study and study.is_warned):
            warning = self.screen(
                "warning_title", warning_of(session, self.words), "warning_hint", colour=AMBER
            )
            self._await_key(warning, "space")
            self.stage.mark("warning_acknowledged")
        pages = (
            [in_language(page, session.language) for page in study.instructions] if study else []
        )
        if study and study.role == PRACTICE:
            pages.append(self.words["practice"])
        for page in filter(None, pages):
            self._have_read(partial(self._draw_page, page))

    def _draw_page(self, text: str, _: int) -> None:
        self.canvas.message("", text, self.words["paused_hint"] if self.attended else "")

    def _have_read(self, page: Draw) -> None:
        if self.attended:
            self._await_key(page, "space")
        else:
            self.stage.play(page, _UNATTENDED_READING, interruptible=False)

    def _ask_for_ratings(self, study: StudyRun, session: SessionInfo) -> None:
        """With nobody at the keyboard, only a simulated participant answers, and by lot."""
        lots = random.Random(f"{session.seed} {session.participant}")
        for name, rating in study.ratings.items():
            scale = Scale(self.stage, rating, session.language)
            if self.attended:
                self.stage.play(scale.draw, READING, interruptible=False)
                self.stage.play(scale.draw, until=scale.is_answered, interruptible=False)
                self.stage.mark("rating", **{name: scale.chosen})
            elif session.simulated:
                self.stage.mark("rating", **{name: lots.randint(1, rating.points)})
            else:
                warn(f"With --yes nobody is asked, so the rating {name} is missing.")

    def _take_break(self, block: int) -> None:
        say(f"Break before block {block}.")
        self.stage.mark("break", seconds=self.break_seconds)
        self._count_down(self.break_seconds)
        if self.attended or self.instructions(block) != self.instructions(block - 1):
            self._instruct(block)

    def _count_down(self, length: float) -> None:
        """The participant may cut it short."""
        stage = self.stage

        def draw(_: int) -> None:
            minutes, seconds = divmod(math.ceil(length - stage.elapsed), 60)
            self.canvas.text(self.words["break"], (0, 130), size=46, bold=True)
            self.canvas.text(f"{minutes}:{seconds:02d}", (0, -10), size=110, colour=AMBER)
            self.canvas.text(self.words["break_hint"], (0, -280), size=22, colour=GREY)

        stage.play(draw, length, until=lambda: "space" in stage.pressed, interruptible=False)

    def _instruct(self, block: int) -> None:
        hint = "start_hint" if self.attended else ""
        instructions = self.screen("instructions_title", self.instructions(block), hint)
        if not self.attended:
            self.stage.play(instructions, _UNATTENDED_READING, interruptible=False)
            return
        while self._await_key(instructions, "space", "s") == "s":
            self._check_signal()

    def _check_signal(self) -> None:
        show_signal(self.stage, None if self.attended else _UNATTENDED_CHECK)

    def _await_key(self, draw: Draw, *keys: str) -> str:
        self.stage.play(draw, READING, interruptible=False)
        self.stage.play(
            draw, until=lambda: set(keys) & set(self.stage.pressed), interruptible=False
        )
        return next(key for key in keys if key in self.stage.pressed)

    def _attempt(self, planned: PlannedTrial) -> bool:
        """Run a trial. False if it was interrupted before its result, and must be repeated."""
        number = self.course.number
        try:
            self.trial(planned)
        except Interrupted as interruption:
            complete = self.course.number > number and not self.course.is_open
            self.abort(str(interruption))
            self.wait_out(str(interruption), self._await_go, self._tell_of_loss)
            return complete
        return True

    def _await_go(self) -> None:
        self.stage.show()  # at once, since words take a while to prepare
        say("Paused. Space goes on.")
        self._await_key(self.screen("paused", hint="paused_hint"), "space")
        if self.stage.link.typist:
            self.stage.link.typist.step_back(self.canvas.window)

    def _tell_of_loss(self, seconds: float | None, **conditions: Any) -> None:
        self.stage.show()
        self.stage.play(self._draw_loss, seconds, **conditions)

    def _draw_loss(self, _: int) -> None:
        """Large, for a carer across the room."""
        self.canvas.text(
            self.words["signal_lost"], (0, 120), size=96, colour=AMBER, bold=True, width=1200
        )
        self.canvas.text(self.words["signal_lost_body"], (0, -170), size=36, width=1100)


class FixedTimeConductor(Conductor):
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
