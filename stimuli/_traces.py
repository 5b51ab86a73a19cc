"""The signal check's picture: a trace and a verdict per channel, and their spectra."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw

from flickerlab.analysis._types import Array
from flickerlab.stimuli._canvas import DESIGN_SIZE, DIM, GREY, WHITE, Colour, font, ink

ROWS = 16  # on one page
_TOP, _BOTTOM = 110, 720
_TRACES, _VERDICTS, _SPECTRA = (130, 730), 750, (930, 1240)


@dataclass(frozen=True)
class Trace:
    name: str
    values: Array  # ±1 fills the row
    decibels: Array
    verdict: str
    colour: Colour


def paint_traces(
    scale: float, traces: Sequence[Trace], hertz: Array, title: str, advice: str, hint: str
) -> Image.Image:
    image = Image.new("RGB", (round(DESIGN_SIZE[0] * scale), round(DESIGN_SIZE[1] * scale)))
    pen = ImageDraw.Draw(image)

    def write(text: str, x: float, y: float, size: int, colour: Colour, anchor: str = "lm") -> None:
        pen.text((x * scale, y * scale), text, ink(colour), font(round(size * scale)), anchor)

    def line(x: Array | Sequence[float], y: Array | Sequence[float], colour: Colour) -> None:
        pen.line((np.column_stack([x, y]) * scale).ravel().tolist(), ink(colour), width=1)

    write(title, 40, 42, 28, WHITE)
    write(advice, 40, 80, 18, GREY)
    write(hint, DESIGN_SIZE[0] / 2, 772, 18, GREY, "mm")
    pitch = (_BOTTOM - _TOP) / max(len(traces), 4)
    for row, trace in enumerate(traces):
        middle = _TOP + (row + 0.5) * pitch
        write(trace.name[:9], 40, middle, 18, WHITE)
        swing = 0.5 * pitch * np.clip(trace.values, -1, 1)
        line(np.linspace(*_TRACES, len(swing)), middle - swing, trace.colour)
        write(trace.verdict, _VERDICTS, middle, 18, trace.colour)
    if len(hertz) > 1:
        left, right = _SPECTRA
        for tick in range(0, int(hertz[-1]) + 1, 10):
            x = left + (right - left) * tick / hertz[-1]
            line([x, x], [_TOP + 20, _BOTTOM - 30], DIM)
            write(str(tick), x, _BOTTOM - 15, 14, GREY, "mm")
        write("Spectrum, in dB over Hz", (left + right) / 2, _TOP, 16, GREY, "mm")
        for trace in traces:
            height = np.clip((trace.decibels + 25) / 70, 0, 1) * (_BOTTOM - _TOP - 50)
            line(left + (right - left) * hertz / hertz[-1], _BOTTOM - 30 - height, trace.colour)
    return image
