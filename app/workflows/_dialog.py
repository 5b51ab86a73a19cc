"""The start dialog, and the one for errors."""

import contextlib
import html
import json
import subprocess
import textwrap
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis.decoders._table import decoder_flags, decoder_names
from flickerlab.app.core._naming import replace_file
from flickerlab.app.core._process import python_command
from flickerlab.app.live._xvfb import lacks_display
from flickerlab.protocols._base import BaseProtocol
from flickerlab.stimuli._window import hidden_arguments, screen_sizes

ANSWERS_FILE = ".last-answers.json"
_LANGUAGES = {"English": "en", "Português": "pt", "Español": "es"}
_MODELS = {"This participant's latest, if one fits": "fitting", "None": "none"}
_BOARDS = {
    "OpenBCI Cyton": "cyton",
    "OpenBCI Cyton and Daisy": "cyton-daisy",
    "OpenBCI Ganglion": "ganglion-native",
    "Muse 2": "muse-2",
    "Muse S": "muse-s",
}


class _Form:
    """A PsychoPy dialog whose answers are flags, and which remembers them for next time."""

    def __init__(self, title: str, flags: Mapping[str, Any]) -> None:
        self._flags, self._path = flags, Path(flags.get("out", "recordings")) / ANSWERS_FILE
        self._dialog = _gui().Dlg(title=f"Flickerlab: {title}")
        self._choices: dict[str, Mapping[str, Mapping[str, Any]]] = {}
        self._last: dict[str, Any] = {}
        with contextlib.suppress(OSError, ValueError, TypeError):
            self._last = dict(json.loads(self._path.read_bytes()))

    def text(self, flag: str, label: str, *, required: bool = False) -> None:
        initial = str(self._flags.get(flag) or self._last.get(flag, ""))
        self._dialog.addField(flag, initial, label=label + " *" * required, required=required)

    def tick(
        self, flag: str, label: str, *, remembered: bool = True, default: bool = False
    ) -> None:
        last = self._last.get(flag, default) if remembered else default
        self._dialog.addField(flag, bool(self._flags.get(flag) or last), label=label)

    def choice(self, key: str, label: str, choices: Mapping[str, Mapping[str, Any]]) -> None:
        """Each choice stands for some flags. Where one of those is given, nothing is asked."""
        flags = {flag for meaning in choices.values() for flag in meaning}
        if all(self._flags.get(flag) in (None, False) for flag in flags):
            self._choices[key] = choices
            self._dialog.addField(key, self._last.get(key, ""), label=label, choices=list(choices))

    def answered(self) -> dict[str, Any] | None:
        self._dialog.validate()
        self._dialog.show()
        if not self._dialog.OK:
            return None
        answers = {key: self._dialog.data[key] for key in self._dialog.data}
        with contextlib.suppress(FlickerlabError, OSError):  # the run will name a bad folder
            replace_file(self._path, json.dumps(self._last | answers).encode())
        flags = dict(self._flags)
        for key, answer in answers.items():
            if key in self._choices:
                flags |= self._choices[key][answer]
            elif answer := answer.strip() if isinstance(answer, str) else answer:
                flags[key] = answer
            else:
                flags.pop(key, None)
        return flags


def _gui() -> Any:
    if lacks_display():
        raise FlickerlabError("There is no display for the dialog. Start from a desktop session.")
    with hidden_arguments():
        from psychopy import gui
    return gui


def _streams() -> list[dict[str, Any]]:
    """Found by another process: liblsl reads its settings once, and the simulator needs others."""
    listing = subprocess.run(
        python_command("from flickerlab.app.cli import main; main(['streams', '--json'])"),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    return [s for s in json.loads(listing.stdout or "{}").get("streams", []) if s["eeg"]]


def _add_source(form: _Form) -> None:
    streams, sources = _streams(), dict[str, dict[str, Any]]()
    for stream in streams:
        twins = sum(other["name"] == stream["name"] for other in streams) > 1
        identity = stream["source_id"] if twins and stream["source_id"] else stream["name"]
        label = f"{identity} ({stream['channels']} channels, on {stream['host']})"
        sources[label] = {"stream": identity}
    if not streams:
        sources["The EEG stream on LSL (none is in reach yet)"] = {"stream": None}
    boards = _BOARDS if find_spec("brainflow") else {}
    sources |= {label: {"board": board} for label, board in boards.items()}
    form.choice("source", "Source", {**sources, "Simulator": {"simulate": True}})
    if boards:
        form.text("board_address", "Board's port or address")


def ask_for_source(flags: Mapping[str, Any]) -> dict[str, Any] | None:
    form = _Form("signal check", flags)
    _add_source(form)
    return form.answered()


def ask_for_run(protocol: BaseProtocol, flags: Mapping[str, Any]) -> dict[str, Any] | None:
    """`flags` with the answers added, or None if the dialog was cancelled."""
    form = _Form(protocol.name + " (pilot)" * bool(flags.get("pilot")), flags)
    form.text("participant", "Participant", required=True)
    form.text("session", "Session")
    _add_source(form)
    screens = {f"{n}: {w} × {h}": {"screen": n} for n, (w, h) in enumerate(screen_sizes())}
    form.choice("screen", "Screen", screens)
    form.choice("language", "Language", {name: {"language": c} for name, c in _LANGUAGES.items()})
    own = f"own decoder of {protocol.name}"  # each protocol remembers its own
    if protocol.decoder_family and "decoder" not in flags:
        names = {name: {"decoder": name} for name in decoder_names(protocol.decoder_family)}
        form.choice(f"decoder of {protocol.name}", "Decoder", {"The protocol's": {}, **names})
        form.text(own, "Or your own (my.py:Class)")
    if protocol.decoder_family and not protocol.calibrates:
        form.choice("model", "Model", {label: {"model": model} for label, model in _MODELS.items()})
    if protocol.spells:
        form.text("text", "Text to copy (empty: free)")
    if protocol.needs_model:
        form.tick("calibrate", "Make a model afterwards", default=True)
    if protocol.has_blocks:
        form.tick("resume", "Go on with an interrupted sitting", remembered=False)
    form.tick("check_signal", "Check the signal first", default=True)
    answers = form.answered()
    if answers and own in answers:
        answers |= decoder_flags(answers.pop(own))
    return answers


def show_error(message: str) -> None:
    if not lacks_display():
        dialog = _gui().Dlg(title="Flickerlab cannot go on")
        # Qt would take a name such as <b> for markup.
        dialog.addText(f"<p>{'<br>'.join(map(html.escape, textwrap.wrap(message, 80)))}</p>")
        dialog.validate()
        dialog.cancelBtn.hide()
        dialog.show()
