"""What a Runner script calls. The Runner gives it no console input, so errors get a dialog."""

import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis.decoders._table import names_a_file
from flickerlab.app.core._console import prepare_process, say


def launch(protocol: str | Path, **flags: Any) -> None:
    """Ask who and what in a dialog, run `protocol`, and open its report.

    Parameters
    ----------
    protocol : str or Path
        A built-in name, or a TOML file relative to the calling script's folder.
    **flags
        Those of `flickerlab run`, with underscores: `trials=10, allow_unsynced=True`.
        Recordings go to `recordings` beside the script, unless `out` says otherwise.
    """
    beside = _script_folder() / protocol

    def work() -> None:
        from flickerlab.app.workflows._sitting import run_sitting

        given = _parsed(["run", str(beside if beside.is_file() else protocol)], flags)
        if failure := run_sitting(given, ask=not given["yes"]).get("error"):
            raise FlickerlabError(failure)

    _guarded(work)


def launch_signal_check(**flags: Any) -> None:
    """Ask for the source in a dialog and show its signal. `flags` are `flickerlab monitor`'s."""

    def work() -> None:
        from flickerlab.app.live._options import RunOptions
        from flickerlab.app.workflows._dialog import ask_for_source
        from flickerlab.app.workflows._signal_check import check_signal

        given = _parsed(["monitor"], flags)
        if answered := given if given["yes"] else ask_for_source(given):
            check_signal(
                RunOptions.from_flags(answered), given.get("seconds"), given.get("channels")
            )

    _guarded(work)


def _script_folder() -> Path:
    return Path(sys.argv[0]).resolve().parent


def _parsed(command: list[str], flags: dict[str, Any]) -> dict[str, Any]:
    """Checked as on the command line. Of the Runner's own arguments, only --pilot matters."""
    from flickerlab.app.cli._parser import parse

    folder = _script_folder()
    # The scripts that come with Flickerlab lie in its installation, which is no place for data.
    home = Path.home() / "Flickerlab" if folder == Path(__file__).resolve().parent else folder
    if names_a_file(str(flags.get("decoder"))):
        flags = {**flags, "decoder": folder / flags["decoder"]}
    for name, value in flags.items():
        flag = f"--{name.replace('_', '-')}"
        text = ",".join(map(str, value)) if isinstance(value, list | tuple) else value
        command += (
            [] if value is False or value is None else [flag if value is True else f"{flag}={text}"]
        )
    given = {key: value for key, value in vars(parse(command)).items() if value is not None}
    pilot = given.get("pilot") or "--pilot" in sys.argv
    return {**given, "pilot": pilot, "out": home / given.get("out", "recordings")}


def _guarded(work: Callable[[], None]) -> None:
    prepare_process()
    try:
        work()
    except Exception as error:
        message = str(error)
        if not isinstance(error, FlickerlabError | OSError):
            traceback.print_exc()
            message = f"Flickerlab failed unexpectedly: {error!r}. Any recording is kept."
        say(f"Error: {message}")
        from flickerlab.app.workflows._dialog import show_error

        show_error(message)
        sys.exit(2)
