"""The parallel port, through PsychoPy's drivers."""

from __future__ import annotations

import re
import sys

from flickerlab.analysis._errors import FlickerlabError

_USUAL_ADDRESSES = {"LPT1": 0x0378, "LPT2": 0x0278}  # of ports on the main board


class ParallelLine:
    def __init__(self, name: str) -> None:
        if sys.platform == "darwin":
            raise FlickerlabError("macOS has no parallel port. Use a trigger box on USB.")
        if sys.platform == "win32":
            address: int | str = _windows_address(name)
            remedy = "Give the address that Device Manager shows under the port's Resources."
        else:
            address = _linux_device(name)
            remedy = "Load the module ppdev, unload lp, and join the group that owns the device."
        from psychopy import parallel

        if parallel.ParallelPort is None:
            raise FlickerlabError(
                "The parallel port has no driver. Install InpOut (inpoutx64.dll), and start again."
            )
        try:
            self._port = parallel.ParallelPort(address)
            self._port.setData(0)
            # Windows writes to any address without complaint; where no port is, it reads 255.
            if self._port.readData() != 0:
                raise OSError("nothing answers there")
        except Exception as error:  # the drivers raise plain exceptions too
            raise FlickerlabError(
                f"The parallel port {name} is missing or in use ({error}). {remedy}"
            ) from error

    def set(self, code: int, seconds: float) -> None:
        self._port.setData(code)

    def close(self) -> None:
        self._port = None  # the driver lets go of the port when it is collected


def _windows_address(name: str) -> int:
    if name.upper() in _USUAL_ADDRESSES:
        return _USUAL_ADDRESSES[name.upper()]
    # Lower addresses belong to the main board's own chips.
    if re.fullmatch(r"(?i)0x[0-9a-f]{3,4}", name) and int(name, 16) >= _USUAL_ADDRESSES["LPT2"]:
        return int(name, 16)
    raise FlickerlabError(
        f"{name} is not a parallel port's address. Give the one that Device Manager shows under "
        "the port's Resources, as in parallel:0x0378."
    )


def _linux_device(name: str) -> str:
    numbered = re.fullmatch(r"(?i)LPT([1-9])", name)
    if numbered:
        return f"/dev/parport{int(numbered[1]) - 1}"
    if not name.startswith("/"):
        raise FlickerlabError(
            f"Linux knows a parallel port by its device, and not as {name}. Give /dev/parport0."
        )
    return name
