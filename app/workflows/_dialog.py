"""The start dialog: what it asks, and how it returns when the start fails."""

import json
import re
import subprocess
from collections.abc import Callable, Mapping
from importlib.util import find_spec
from typing import Any, TypeAlias

from flickerlab.analysis.decoders._table import decoder_flags, decoder_names
from flickerlab.app.core._console import say
from flickerlab.app.core._process import python_command
from flickerlab.app.workflows._form import Attempt, Choices, Form
from flickerlab.app.workflows._starting import NotStarted, before_start
from flickerlab.protocols._base import BaseProtocol
from flickerlab.stimuli._window import screen_sizes

Flags: TypeAlias = dict[str, Any]
_LANGUAGES = {"English": "en", "Português": "pt", "Español": "es"}
_MODELS = {"This participant's latest, if one fits": "fitting", "None": "none"}
_BOARDS = {
    "OpenBCI Cyton": "cyton",
    "OpenBCI Cyton and Daisy": "cyton-daisy",
    "OpenBCI Ganglion": "ganglion-native",
    "Muse 2": "muse-2",
    "Muse S": "muse-s",
    "Muse S Athena": "muse-s-athena",
}
_FIELDS = {
    "participant": "Participant",
    "session": "Session",
    "stream": "Source",
    "board": "Source",
    "board_address": "Board's port or address",
    "trigger": "Trigger port",
    "screen": "Screen",
    "language": "Language",
    "decoder": "Decoder",
    "model": "Model",
    "text": "Text to copy",
    "predict": "Predict words and letters",
    "learn": "Learn from each trial's cue",
    "calibrate": "Make a model afterwards",
    "resume": "Go on with an interrupted sitting",
    "allow_unsynced": "Go on without vertical sync",
    "check_signal": "Check the signal first",
}
_FLAG = re.compile(r"(?<![\w/\\-])--([a-z][a-z-]*)(?: (adaptive|latest|none)\b)?")


def in_dialog_words(message: str) -> str:
    """For someone with no command line: a flag becomes a field, or a setting of the script."""

    def reworded(found: re.Match[str]) -> str:
        flag, value = found[1].replace("-", "_"), found[2]
        if flag == "simulate":
            flag, value = "stream", "Simulator"
        if flag not in _FIELDS:
            return f"`{flag}=` in the script's `launch(...)`"
        field = f"the field “{_FIELDS[flag]}”"
        return f"“{value}” in {field}" if value else field

    return _FLAG.sub(reworded, message)


def until_started(ask: Callable[[Attempt], Flags | None], start: Callable[[Flags], Flags]) -> Flags:
    """Ask again, with the answers kept, for as long as they lead to no start."""
    attempt = Attempt()
    while True:
        try:
            answers = ask(attempt)
            if answers is not None:
                return start(answers)
        except NotStarted as error:
            attempt.problem = in_dialog_words(str(error))
            say(attempt.problem)
        else:
            say("Cancelled.")
            return {"ended": "cancelled"}


def ask_for_source(flags: Mapping[str, Any], attempt: Attempt) -> Flags | None:
    form = Form("signal check", flags, attempt)
    _add_source(form)
    return form.answered()


def ask_for_run(protocol: BaseProtocol, flags: Mapping[str, Any], attempt: Attempt) -> Flags | None:
    title = f"{protocol.name} (pilot)" if flags.get("pilot") else protocol.name
    form = Form(title, flags, attempt)
    form.text("participant", _FIELDS["participant"], required=True)
    form.text("session", _FIELDS["session"])
    _add_source(form)
    form.text("trigger", f"{_FIELDS['trigger']} (such as COM3; empty: none)")
    screens = {f"{n}: {w} × {h}": {"screen": n} for n, (w, h) in enumerate(screen_sizes())}
    form.choice("screen", _FIELDS["screen"], screens)
    languages = {name: {"language": code} for name, code in _LANGUAGES.items()}
    form.choice("language", _FIELDS["language"], languages)
    own = f"own decoder of {protocol.name}"  # each protocol remembers its own
    if protocol.decoder_family and "decoder" not in flags:
        names = {name: {"decoder": name} for name in decoder_names(protocol.decoder_family)}
        decoders = {"The protocol's": {}, **names}
        form.choice(f"decoder of {protocol.name}", _FIELDS["decoder"], decoders)
        form.text(own, "Or your own (my.py:Class)")
    if (protocol.decoder_family or protocol.has_models) and not protocol.calibrates:
        models = {label: {"model": model} for label, model in _MODELS.items()}
        form.choice("model", _FIELDS["model"], models)
    if protocol.spells:
        form.text("text", f"{_FIELDS['text']} (empty: free)")
    if protocol.spells and not protocol.predicts:
        form.tick("predict", _FIELDS["predict"])
    if "learn" in protocol.settings_of_flags and not protocol.learns_from_cues:
        form.tick("learn", _FIELDS["learn"])
    if protocol.needs_model and not (protocol.calibrates or protocol.spells):
        form.tick("calibrate", _FIELDS["calibrate"], default=True)
    if protocol.has_blocks or protocol.spells:
        form.tick("resume", _FIELDS["resume"])
    form.tick("check_signal", _FIELDS["check_signal"], default=True)
    if _FIELDS["allow_unsynced"] in attempt.problem or "allow_unsynced" in attempt.answers:
        form.tick("allow_unsynced", _FIELDS["allow_unsynced"])
    answers = form.answered()
    if answers and own in answers:
        with before_start():
            answers |= decoder_flags(answers.pop(own))
    return answers


def _add_source(form: Form) -> None:
    if form.is_open("stream", "board", "simulate"):
        form.choice("source", _FIELDS["stream"], _sources())
        form.renewable("source", "&Look for streams again", _sources)
    if find_spec("brainflow") and form.is_open("stream", "simulate"):
        form.text("board_address", _FIELDS["board_address"])


def _sources() -> Choices:
    streams = _streams()
    sources: dict[str, Flags] = {}
    for stream in streams:
        shares_name = sum(other["name"] == stream["name"] for other in streams) > 1
        identity = stream["source_id"] if shares_name and stream["source_id"] else stream["name"]
        label = f"{identity} ({stream['channels']} channels, on {stream['host']})"
        sources[label] = {"stream": identity}
    if not streams:
        sources["The EEG stream on LSL (none is in reach yet)"] = {"stream": None}
    if find_spec("brainflow"):
        sources |= {label: {"board": board} for label, board in _BOARDS.items()}
    return {**sources, "Simulator": {"simulate": True}}


def _streams() -> list[dict[str, Any]]:
    """Found by another process: liblsl reads its settings once, and the simulator needs others."""
    listing = subprocess.run(
        python_command("from flickerlab.app.cli import main; main(['streams', '--json'])"),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    streams = json.loads(listing.stdout or "{}").get("streams", [])
    return [stream for stream in streams if stream["eeg"]]
