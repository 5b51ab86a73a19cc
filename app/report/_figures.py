"""Figures as pictures that a page can hold inside itself."""

import base64
import contextlib
import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator

from flickerlab.analysis._types import Array
from flickerlab.app.report._page import Picture

BLUE, AMBER, GREY = "#2458d3", "#e09b12", "#8b95a5"
_STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.titlesize": 9.5,
    "axes.prop_cycle": cycler(
        color=[BLUE, AMBER, "#1e9556", "#cf3b31", "#8a4fc7", "#1c2430", "#1fa6b8", GREY]
    ),
    "legend.frameon": False,
    "text.parse_math": False,  # a $ in a target's name is a $
}
_MOST_PANELS, _MANY_CLASSES = 8, 12


@contextlib.contextmanager
def drawing(width: float, height: float) -> Iterator[Figure]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure((width, height), layout="constrained")


def _picture(figure: Figure, caption: str) -> Picture:
    content = io.BytesIO()
    figure.savefig(
        content, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type", "Format"))
    )
    encoded = base64.b64encode(content.getvalue()).decode()
    return Picture(f"data:image/svg+xml;base64,{encoded}", caption)


def confusion_picture(confusion: Array, classes: Sequence[str], caption: str) -> Picture:
    if len(classes) > _MANY_CLASSES:  # a short text leaves most of a speller's keys unused
        used = np.logical_or(confusion.any(axis=1), confusion[:, :-1].any(axis=0))
        confusion = confusion[np.ix_(used, np.append(used, True))]
        classes = [name for name, is_used in zip(classes, used, strict=True) if is_used]
    matrix = confusion if confusion[:, -1].any() else confusion[:, :-1]
    shares = matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1)
    many = len(classes) > _MANY_CLASSES
    with drawing(*((7.5, 7) if many else (3.9, 3.1))) as figure:
        axes = figure.subplots()
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, interpolation="none")
        columns = [*classes, "none"][: matrix.shape[1]]
        crowded = sum(map(len, columns)) > 32
        axes.set_xticks(range(len(columns)), columns, rotation=90 if many else 30 * crowded)
        axes.set_yticks(range(len(classes)), classes)
        axes.set(xlabel="Selected", ylabel="Cued")
        for (row, column), count in np.ndenumerate(matrix):
            if count or not many:
                colour = "white" if shares[row, column] > 0.55 else "#1c2430"
                axes.text(column, row, str(count), ha="center", va="center", color=colour)
        return _picture(figure, caption)


def histogram_picture(
    groups: Mapping[str, Sequence[float] | Array],
    label: str,
    counted: str,
    caption: str,
    *,
    log: bool = False,
) -> Picture:
    everything = np.concatenate(list(groups.values()))
    with drawing(4.4, 3.1) as figure:
        axes = figure.subplots()
        bins = np.linspace(0, 1.1 * everything.max() + 1e-9, 36).tolist()
        axes.hist(list(groups.values()), bins, stacked=True, label=list(groups), log=log)
        axes.set(xlabel=label, ylabel=counted)
        if log:  # with plain numbers, since the usual powers of ten are written as math
            axes.set_ylim(bottom=0.5)
            axes.yaxis.set_major_formatter("{x:,.0f}")
            axes.minorticks_off()
        else:
            axes.yaxis.set_major_locator(MaxNLocator(integer=True))
        if len(groups) > 1:
            axes.legend()
        return _picture(figure, caption)


def spectra_picture(
    hertz: Array, spectra: Mapping[str, Array], lines: Mapping[str, Sequence[float]]
) -> Picture:
    """`lines` says where each class's response belongs."""
    top = min(hertz[-1], max(30, 1.15 * max(max(own) for own in lines.values())))
    typical = np.median(list(spectra.values()), axis=0)
    if len(spectra) > _MOST_PANELS:
        with drawing(9, 1.5 + 0.13 * len(spectra)) as figure:
            axes = figure.subplots()
            above = np.array(list(spectra.values())) - typical
            mesh = axes.pcolormesh(hertz, range(len(spectra)), above, vmin=0, cmap="Blues")
            mesh.set_rasterized(True)
            axes.set_yticks(range(len(spectra)), list(spectra), fontsize=7)
            axes.set(xlabel="Hz", xlim=(hertz[0], top))
            figure.colorbar(mesh, label="dB")
            return _picture(figure, "Power during each target, above the median of all targets.")
    columns = len(spectra) if len(spectra) <= 3 else 2 if len(spectra) == 4 else 3
    rows = -(-len(spectra) // columns)
    with drawing(9, 0.3 + 1.9 * rows) as figure:
        grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        shown = hertz <= top
        for axes, (name, power) in zip(grid, spectra.items(), strict=False):
            for line in lines.get(name, ()):
                axes.axvline(line, color=AMBER, linewidth=4, alpha=0.35)
            axes.plot(hertz[shown], typical[shown], color=GREY, linewidth=0.8)
            axes.plot(hertz[shown], power[shown], color=BLUE, linewidth=1.2)
            axes.set(title=name, xlabel="Hz", xlim=(hertz[0], top))
        for axes in grid[::columns]:
            axes.set_ylabel("dB")
        for axes in grid[len(spectra) :]:
            axes.remove()
        return _picture(
            figure,
            "Blue: while cued to that target. Grey: the median of all. "
            "Amber: where its response belongs.",
        )


def curves_picture(
    panels: Mapping[str, Mapping[str, tuple[Sequence[float] | Array, Sequence[float] | Array]]],
    x_label: str,
    caption: str,
    *,
    y_label: str = "",
    marker: str = "o",
) -> Picture:
    """Side by side, each panel with named (x, y) curves."""
    with drawing(9 if len(panels) > 1 else 6, 3) as figure:
        grid = figure.subplots(1, len(panels), squeeze=False)[0]
        for axes, (title, curves) in zip(grid, panels.items(), strict=True):
            drawn = [
                axes.plot(x, y, marker=marker, markersize=4, linewidth=1.4)[0]
                for x, y in curves.values()
            ]
            axes.set(title=title, xlabel=x_label)
            axes.grid(alpha=0.25)
        grid[0].set_ylabel(y_label)
        figure.legend(drawn, list(curves), loc="outside right center")
        return _picture(figure, caption)


def intervals_picture(
    rows: Mapping[str, tuple[float, float, float]], line: float, caption: str
) -> Picture:
    """Each row is a share, with the two ends of its interval."""
    values, lows, highs = 100 * np.array(list(rows.values())).T
    with drawing(6, 0.9 + 0.22 * len(rows)) as figure:
        axes = figure.subplots()
        places = -np.arange(len(rows))
        axes.hlines(places, lows, highs, color=BLUE, alpha=0.4, linewidth=3)
        axes.plot(values, places, "o", color=BLUE, clip_on=False)
        axes.axvline(100 * line, color=GREY, linewidth=1)
        axes.set_yticks(places, [name[:30] for name in rows])
        axes.set(xlim=(0, 100), ylim=(0.3 - len(rows), 0.7), xlabel="% right")
        return _picture(figure, caption)
