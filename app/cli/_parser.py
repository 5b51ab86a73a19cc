"""The commands and their flags. Imports nothing heavy, so that `--help` answers at once."""

from argparse import ArgumentParser
from importlib import metadata
from pathlib import Path
from typing import Any, NoReturn

from flickerlab.app.cli._values import frequencies, names, number

_SSVEP_DECODERS = ("cca", "mec")


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"Error: {message}. See `{self.prog} --help`.\n")


def build_parser() -> ArgumentParser:
    parser = _Parser(
        prog="flickerlab",
        description="Brain-computer interface experiments in PsychoPy. Try `flickerlab demo`.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=metadata.version("flickerlab"))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for add in (_demo, _run, _replay, _listings):
        add(commands)
    return parser


def _command(commands: Any, name: str, handler: str, summary: str) -> ArgumentParser:
    parser: ArgumentParser = commands.add_parser(
        name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
    )
    parser.set_defaults(handler=handler)
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    return parser


def _channels_flag(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--channels", type=names, metavar="O1,Oz,O2", help="names, numbers from 1, or `all`"
    )


def _session_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--participant", help="the participant's code")
    add("--session", help="a label for this sitting")
    add("--out", type=Path, metavar="DIR", help="where recordings go (default: recordings)")
    add("--trials", type=int, metavar="N", help="run this many trials")
    add("--decoder", choices=_SSVEP_DECODERS, help="in place of the protocol's")
    _channels_flag(parser)
    add("--seed", type=number(0, 2**32, int), help="fixes the trial order and the simulator")
    add("--language", choices=("en",), help="of the participant's screens")
    add("--screen", type=int, metavar="N", help="which screen, from 0")
    add("--windowed", action="store_true", help="do not fill the screen")
    add("--refresh-rate", type=number(24, 520), metavar="HZ", help="the monitor's stated rate")
    add("--no-evidence", action="store_true", help="hide the growing evidence bars")
    add("--sim-strength", type=number(0, 100), metavar="X", help="simulated response; 0 is none")
    add("--yes", action="store_true", help="no dialog, no key presses; the warning is printed")


def _demo(commands: Any) -> None:
    parser = _command(commands, "demo", "_run:run", "a short live session with the simulator")
    _session_flags(parser)
    parser.set_defaults(
        protocol="five-letters", simulate=True, trials=5, windowed=True, participant="demo"
    )


def _run(commands: Any) -> None:
    parser = _command(commands, "run", "_run:run", "run a protocol and record it")
    add = parser.add_argument
    add("protocol", metavar="PROTOCOL", help="a built-in name or a TOML file")
    source = parser.add_mutually_exclusive_group().add_argument
    source("--stream", metavar="NAME", help="an LSL stream's name or source ID (default: the EEG)")
    source("--simulate", action="store_true", help="use a simulated participant")
    _session_flags(parser)
    add("--frequencies", type=frequencies, metavar="13,21,17", help="in place of the targets")
    add("--seconds", type=float, help="how long a trial, or free selection, lasts")
    add("--allow-unsynced", action="store_true", help="go on without vertical sync")
    add("--pilot", action="store_true", help="windowed, short, and marked as a pilot")


def _replay(commands: Any) -> None:
    parser = _command(commands, "replay", "_replay:replay", "run the live path over a recording")
    add = parser.add_argument
    add("recording", type=Path, metavar="REC")
    add("--frequencies", type=frequencies, metavar="13,21,17", help="listen for these throughout")
    _channels_flag(parser)
    add("--decoder", choices=_SSVEP_DECODERS, help="in place of the recording's or the default")
    add("--reversing", action="store_true", help="the targets were reversing patterns")
    add("--sfreq", type=number(1, 1e5), metavar="HZ", help="where the file cannot say")
    add("--lsl", action="store_true", help="stream the file onto LSL in real time instead")
    add("--name", default="Flickerlab-Replay", help="the stream's name, with --lsl")
    add("--start", type=number(0, 1e6), default=0, metavar="S", help="skip ahead, with --lsl")


def _listings(commands: Any) -> None:
    _command(commands, "protocols", "_listings:protocols", "list the built-in protocols")
    _command(commands, "streams", "_listings:streams", "list the LSL streams in reach")
