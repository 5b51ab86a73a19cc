"""The process that offers a BrainFlow board as an ordinary LSL EEG stream."""

import difflib
import re
import time
from typing import Any

import pylsl

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app._process import PARENT_GONE, Inbox, Pipe, drain, serve
from flickerlab.app.acquisition._channels import COUNTER, OTHER, TIME, TRIGGER, Channel
from flickerlab.app.acquisition._lsl import stream_info

_TICK = 0.01
_NOT_DEVICES = ("no", "streaming", "playback-file")
_SINGLE_ROWS = {
    "package_num_channel": Channel("Counter", COUNTER),
    "timestamp_channel": Channel("Timestamp", TIME),
    "marker_channel": Channel("Marker", TRIGGER),
}


def board_ids() -> dict[str, int]:
    """BrainFlow's boards by short names: CYTON_DAISY_BOARD is cyton-daisy."""
    try:
        from brainflow.board_shim import BoardIds
    except ImportError:
        raise FlickerlabError(
            "Boards need BrainFlow, which is not installed. Run `pip install brainflow` with the "
            "Python that runs Flickerlab."
        ) from None
    named = {_short(board.name): int(board) for board in BoardIds}
    return {name: number for name, number in named.items() if name not in _NOT_DEVICES}


def _short(name: str) -> str:
    return name.lower().replace("_", "-").removesuffix("-board")


def _channels(description: dict[str, Any], is_muse: bool) -> list[Channel]:
    channels = [Channel(f"Row{row}", OTHER) for row in range(description["num_rows"])]
    for kind in ("accel", "gyro", "analog"):
        for number, row in enumerate(description.get(f"{kind}_channels", []), start=1):
            channels[row] = Channel(f"{kind.title()}{number}", OTHER)
    for key, channel in _SINGLE_ROWS.items():
        if key in description:
            channels[description[key]] = channel
    names = iter(filter(None, description.get("eeg_names", "").split(",")))
    for number, row in enumerate(description.get("eeg_channels", []), start=1):
        channels[row] = Channel(next(names, f"Ch{number}"), unit="microvolts")
    if is_muse and description.get("other_channels"):
        channels[description["other_channels"][0]] = Channel("Right AUX", unit="microvolts")
    return channels


def _parameters(address: str | None) -> Any:
    from brainflow.board_shim import BrainFlowInputParams

    parameters = BrainFlowInputParams()
    if address and re.match(r"(?i)COM\d|/dev/", address):
        parameters.serial_port = address
    elif address and re.fullmatch(r"(?i)([0-9a-f]{2}:){5}[0-9a-f]{2}", address):
        parameters.mac_address = address
    elif address and (network := re.fullmatch(r"(\d+(?:\.\d+){3}):(\d+)", address)):
        parameters.ip_address, parameters.ip_port = network[1], int(network[2])
    elif address:
        parameters.serial_number = address
    return parameters


def _bridge(parent: Pipe, inbox: Inbox) -> None:
    kind, settings = inbox.get()
    if kind == PARENT_GONE:
        return
    name, known = _short(settings["name"]), board_ids()
    if name not in known:
        nearest = ", ".join(difflib.get_close_matches(name, known, n=4, cutoff=0))
        raise FlickerlabError(f"BrainFlow has no board {name!r}. The nearest are {nearest}.")
    from brainflow.board_shim import BoardShim
    from brainflow.exit_codes import BrainFlowError

    BoardShim.disable_board_logger()
    board = BoardShim(known[name], _parameters(settings["address"]))
    description, is_muse = BoardShim.get_board_descr(known[name]), name.startswith("muse")
    try:
        board.prepare_session()
        if re.fullmatch(r"muse-[2s](-bled)?", name):
            board.config_board("p50")  # switches the extra electrode on
        board.start_stream()
    except BrainFlowError as error:
        raise FlickerlabError(
            f"The {name} board does not answer ({error}). Switch it on, close other programs that "
            "use it, and give its port or address with --board-address."
        ) from error
    try:
        info = stream_info(
            f"Flickerlab-{name}",
            "EEG",
            _channels(description, is_muse),
            sfreq=description["sampling_rate"],
            value_type="double64",
        )
        outlet = pylsl.StreamOutlet(info)
        parent.send("streaming", info.source_id())
        while not drain(inbox, wait=_TICK):  # the only message left to come is the parent's end
            rows = board.get_board_data()
            # BrainFlow stamps in Unix time, which can jump; only the samples' age is used.
            stamps = rows[description["timestamp_channel"]] - time.time() + pylsl.local_clock()
            if len(stamps):
                outlet.push_chunk(rows.T, list(stamps))
    finally:
        board.release_session()


def main() -> None:
    serve("board's process", _bridge)
