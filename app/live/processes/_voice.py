"""Speech, by a process of its own, so that the frame loop never waits for it."""

import os
import shutil
import subprocess
import sys
import time
from collections import deque
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Protocol

from flickerlab.app.core._console import warn
from flickerlab.app.core._process import Child, Failed, Gone, Helper, Inbox, Pipe, drain

_START_SECONDS = 20.0
_LAST_WORDS = 5.0  # s for which speech may outlast the run
_STARTING = 0.3  # s until an engine admits that it is speaking
_USUAL_REGIONS = {"en": "en_US", "es": "es_ES", "pt": "pt_BR"}
_ESPEAK_VOICES = {"pt": "pt-br"}  # as in the usual regions; its `pt` is European


@dataclass(frozen=True)
class UseLanguage:
    code: str


@dataclass(frozen=True)
class VoiceFound:
    name: str | None


class Voice:
    """The display's end. Whatever goes wrong with it, the run goes on."""

    def __init__(self, language: str) -> None:
        self._language = language
        self._inbox: Inbox = SimpleQueue()
        self._child = Child("voice", f"{__name__}:Speaker", self._inbox)
        self._child.send(UseLanguage(language))
        self.name: str | None = None

    def await_start(self) -> None:
        answers = drain(self._inbox, _START_SECONDS)
        if answers and isinstance(answers[0], VoiceFound):
            self.name = answers[0].name
        if self.name is None:
            self._child.stop(patience=0)
            warn(
                f"This computer has no voice for the language {self._language!r}, so nothing will "
                "be spoken. Add one in the system's speech settings; on Linux, install espeak-ng."
            )

    def speak(self, text: str) -> None:
        for message in drain(self._inbox):
            if self.name and isinstance(message, Failed | Gone):
                self.name = None
                warn(
                    "The voice has failed; check the sound output. The run goes on without speech."
                )
        if self.name:
            self._child.send(text)

    def close(self) -> None:
        self._child.stop(patience=_LAST_WORDS + 1)


class _Engine(Protocol):
    name: str

    def say(self, text: str) -> None: ...
    def is_speaking(self) -> bool: ...
    def stop(self) -> None: ...


class _SystemVoice:
    """Those of Windows and macOS, and on Linux those of Speech Dispatcher."""

    def __init__(self, language: str) -> None:
        from PyQt6.QtCore import QCoreApplication, QLocale, QLoggingCategory
        from PyQt6.QtTextToSpeech import QTextToSpeech

        # macOS reports on its speech through a run loop, which Qt otherwise keeps for windows.
        os.environ["QT_EVENT_DISPATCHER_CORE_FOUNDATION"] = "1"
        QLoggingCategory.setFilterRules("qt.multimedia.*=false")
        self._application = QCoreApplication(["Flickerlab"])
        self._speaking = QTextToSpeech.State.Speaking
        self._no_error = QTextToSpeech.ErrorReason.NoError
        regions = [QLocale.system().name(), _USUAL_REGIONS.get(language)]
        for engine in sorted(set(QTextToSpeech.availableEngines()) - {"mock"}):
            self._speech = QTextToSpeech(engine)
            locales = {
                locale.name(): locale
                for locale in self._speech.availableLocales()
                if locale.name().partition("_")[0] == language
            }
            if chosen := [name for name in (*regions, *locales) if name in locales]:
                self._speech.setLocale(locales[chosen[0]])
                self.name = f"{self._speech.voice().name()} ({engine}, {chosen[0]})"
                return
        raise LookupError(language)

    def say(self, text: str) -> None:
        # Some engines would read markup in it.
        self._speech.say(text.replace("<", " ").replace(">", " "))

    def is_speaking(self) -> bool:
        self._application.processEvents()
        # The engines of Windows and macOS give a reason without entering `State.Error`.
        if self._speech.errorReason() != self._no_error:
            raise OSError(self._speech.errorString())
        return self._speech.state() == self._speaking

    def stop(self) -> None:
        self._speech.stop()


class _Espeak:
    def __init__(self, language: str) -> None:
        program = shutil.which("espeak-ng")
        voice = _ESPEAK_VOICES.get(language, language)
        self._command = [program or "", "-v", voice]
        if not program or subprocess.run([*self._command, "-q", ""]).returncode:
            raise LookupError(language)
        self.name = f"eSpeak NG ({voice})"
        self._process: subprocess.Popen[bytes] | None = None

    def say(self, text: str) -> None:
        self._process = subprocess.Popen([*self._command, "--", text], stderr=subprocess.PIPE)

    def is_speaking(self) -> bool:
        if self._process and self._process.poll() is not None:
            ended, self._process = self._process, None
            complaint = ended.communicate()[1]
            if ended.returncode or b"error:" in complaint:  # with no sound card its status is 0
                raise OSError(complaint.decode(errors="replace"))
        return self._process is not None

    def stop(self) -> None:
        if self._process:
            self._process.kill()


class Speaker(Helper):
    """Says each text in turn."""

    name = "voice"
    tick_seconds = 0.05
    grace_seconds = _LAST_WORDS + 0.5

    def __init__(self, parent: Pipe, inbox: Inbox) -> None:
        super().__init__(parent, inbox)
        self._engine: _Engine | None = None
        self._waiting: deque[str] = deque()
        self._busy_until, self._ends_at = 0.0, float("inf")

    def take(self, messages: list[object]) -> None:
        now = time.monotonic()
        for message in messages:
            match message:
                case UseLanguage():
                    self._engine = _engine_for(message.code)
                    self.parent.send(VoiceFound(self._engine.name if self._engine else None))
                case str():
                    self._waiting.append(message)
                case Gone():
                    self._ends_at = now + _LAST_WORDS
        is_busy = self._engine and (self._engine.is_speaking() or now < self._busy_until)
        if self._engine and self._waiting and not is_busy:
            self._engine.say(self._waiting.popleft())
            self._busy_until, is_busy = now + _STARTING, True
        run_has_ended = self._ends_at < float("inf")
        self.done = now > self._ends_at or (run_has_ended and not is_busy)

    def close(self) -> None:
        if self._engine:
            self._engine.stop()


def _engine_for(language: str) -> _Engine | None:
    # Speech Dispatcher starts a daemon, which can hang where there is no sound card.
    kinds = (_Espeak, _SystemVoice) if sys.platform == "linux" else (_SystemVoice,)
    for kind in kinds:
        try:
            return kind(language)
        except (LookupError, ImportError):
            continue
    return None
