"""A PsychoPy dialog whose answers are flags, and which remembers the lab's set-up for next time."""

import contextlib
import html
import json
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.core._idle_flags import is_given
from flickerlab.app.core._naming import replace_file
from flickerlab.app.live.display._xvfb import lacks_display
from flickerlab.stimuli._window import hidden_arguments

ANSWERS_FILE = ".last-answers.json"
# These hold for one person or one start, and the next must not inherit them.
_NOT_REMEMBERED = ("participant", "session", "resume", "allow_unsynced")
Choices: TypeAlias = Mapping[str, Mapping[str, Any]]  # each choice, and the flags it stands for


@dataclass
class Attempt:
    """What the dialog was last told, and what went wrong with that."""

    answers: dict[str, Any] = field(default_factory=dict)
    problem: str = ""


class Form:
    """It starts from the answers of `attempt`, and leaves its own there."""

    def __init__(self, title: str, flags: Mapping[str, Any], attempt: Attempt) -> None:
        self._flags, self._attempt = flags, attempt
        self._path = Path(flags.get("out", "recordings")) / ANSWERS_FILE
        self._dialog = _dialog(f"Flickerlab: {title}")
        self._choices: dict[str, Choices] = {}
        self._lists: dict[str, Any] = {}
        self._last: dict[str, Any] = {}
        with contextlib.suppress(OSError, ValueError, TypeError):
            self._last = _lasting(dict(json.loads(self._path.read_bytes())))
        if attempt.problem:
            self._dialog.addText(_paragraph(attempt.problem), color="#c62828")

    def text(self, flag: str, label: str, *, required: bool = False) -> None:
        usual = self._flags.get(flag) or self._last.get(flag, "")
        initial = str(self._attempt.answers.get(flag, usual))
        if required:
            label += " *"
        self._dialog.addField(flag, initial, label=label, required=required)

    def tick(self, flag: str, label: str, *, default: bool = False) -> None:
        last = self._last.get(flag, default)
        initial = self._attempt.answers.get(flag, self._flags.get(flag) or last)
        self._dialog.addField(flag, bool(initial), label=label)

    def is_open(self, *flags: str) -> bool:
        """Whether none of these is given, so that there is something to ask."""
        return not any(is_given(self._flags, flag) for flag in flags)

    def choice(self, key: str, label: str, choices: Choices) -> None:
        if self.is_open(*{flag for meaning in choices.values() for flag in meaning}):
            initial = self._attempt.answers.get(key, self._last.get(key, ""))
            self._choices[key] = choices
            self._lists[key] = self._dialog.addField(key, initial, label=label, choices=[*choices])

    def renewable(self, key: str, label: str, find: Callable[[], Choices]) -> None:
        """Add a button that fills the list `key` anew. A choice that is new gets selected."""
        from PyQt6.QtWidgets import QPushButton

        button, listed = QPushButton(label), self._lists[key]

        def renew() -> None:
            button.setText("Looking…")
            button.repaint()
            before, chosen = self._choices[key], listed.currentText()
            found = find()
            new = [
                name for name, flags in found.items() if name not in before and any(flags.values())
            ]
            self._choices[key] = found
            listed.blockSignals(True)  # PsychoPy's handler cannot take an empty list
            listed.clear()
            listed.addItems(list(found))
            listed.setCurrentText(new[0] if new else chosen)
            button.setText(label)

        button.setAutoDefault(False)
        button.clicked.connect(renew)
        self._dialog.layout.addWidget(button, self._dialog.irow, 1)
        self._dialog.irow += 1

    def answered(self) -> dict[str, Any] | None:
        """The flags with the answers added, or None if the dialog was cancelled."""
        self._dialog.validate()
        self._dialog.show()
        if not self._dialog.OK:
            return None
        answers = {key: self._dialog.data[key] for key in self._dialog.data}
        answers |= {key: listed.currentText() for key, listed in self._lists.items()}
        self._attempt.answers = answers
        with contextlib.suppress(FlickerlabError, OSError):  # the run will name a bad folder
            replace_file(self._path, json.dumps(self._last | _lasting(answers)).encode())
        return self._flags_with(answers)

    def _flags_with(self, answers: Mapping[str, Any]) -> dict[str, Any]:
        """An empty field or a cleared tick takes its flag away."""
        flags = dict(self._flags)
        for key, answer in answers.items():
            if key in self._choices:
                flags |= self._choices[key][answer]
                continue
            value = answer.strip() if isinstance(answer, str) else answer
            if value:
                flags[key] = value
            else:
                flags.pop(key, None)
        return flags


def _lasting(answers: Mapping[str, Any]) -> dict[str, Any]:
    return {key: answer for key, answer in answers.items() if key not in _NOT_REMEMBERED}


def show_error(message: str) -> None:
    if not lacks_display():
        dialog = _dialog("Flickerlab cannot go on")
        dialog.addText(_paragraph(message))
        dialog.validate()
        dialog.cancelBtn.hide()
        dialog.show()


def _dialog(title: str) -> Any:
    if lacks_display():
        raise FlickerlabError("There is no display for the dialog. Start from a desktop session.")
    with hidden_arguments():
        from psychopy import gui
    return gui.Dlg(title=title)


def _paragraph(message: str) -> str:
    """Qt would take a name such as <b> for markup."""
    return f"<p>{'<br>'.join(map(html.escape, textwrap.wrap(message, 80)))}</p>"
