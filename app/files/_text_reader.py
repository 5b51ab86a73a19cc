"""Text exports of headsets: CSV, TSV and their kin."""

import io
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array
from flickerlab.analysis.signal._rate import true_rate
from flickerlab.app.core import _channels as kinds
from flickerlab.app.core._channels import Channel, classify, kind_by_name
from flickerlab.app.files._recording import Event, Recording, trigger_events
from flickerlab.app.files._text_layout import Layout, cells_of, find_layout, is_comment
from flickerlab.protocols._text import encoding_of

_PREVIEW = 600  # lines
_MAX_LINE = 100_000  # characters
_CLOCK_TIME = r"\d{1,2}:\d\d:\d\d"
_MISSING = ("", "nan", "na", "n/a", "null", "none", "-", "#n/a")


def read_text(path: Path, sfreq: float | None = None) -> Recording:
    lines = _lines(path)
    layout = find_layout(lines[:_PREVIEW], str(path))
    kinds.check_channel_count(len(layout.names))
    table, notes = _table(lines, layout, path)
    columns = [_column(table[index], name, layout, path) for index, name in enumerate(layout.names)]
    samples = np.column_stack([numbers for numbers, _, _ in columns])
    declared = [Channel(name, c[2]) for name, c in zip(layout.names, columns, strict=True)]
    # Some makers open with a row of zeros, and some give an event a row of its own.
    keep = np.ones(len(samples), bool)
    keep[0] = len(samples) < 3 or np.nan_to_num(samples[0]).any() or not samples[1].any()
    channels = classify(declared, samples[keep])
    eeg = [index for index, channel in enumerate(channels) if channel.kind == kinds.EEG]
    words = [text for _, text, _ in columns if text is not None]
    if eeg and words:
        has_word = np.any([text != "" for text in words], axis=0)
        keep &= ~(has_word & np.isnan(samples[:, eeg]).all(axis=1))
    samples = samples[keep]
    stamps, rate = _timing(samples, channels, sfreq, layout.stated_rate, path, notes)
    recording = Recording(path, samples, stamps, rate, channels, [], warnings=notes)
    for index, channel in enumerate(channels):
        if channel.kind == kinds.TRIGGER:
            recording.events += trigger_events(samples[:, index], recording.times)
    sample_of_row = np.minimum(np.cumsum(keep) - keep, len(samples) - 1)
    for text in words:
        changes = np.flatnonzero((text != np.r_[[""], text[:-1]]) & (text != "") & (text != "0"))
        times = recording.times[sample_of_row[changes]]
        recording.events += [Event(float(t), n) for t, n in zip(times, text[changes], strict=True)]
    return recording


def _lines(path: Path) -> list[str]:
    content = path.read_bytes()
    try:
        text = content.decode(encoding_of(content))
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")  # numbers are the same in any code page
    lines = re.split(r"\r*\n|\r", text.rstrip("\x1a\x00").replace("\ufeff", ""))
    if "\x00" in text[:10_000] or max(map(len, lines)) > _MAX_LINE:
        raise FlickerlabError(
            f"{path} is not text with a row per sample. Export it as CSV, EDF or XDF."
        )
    middle = "\n".join(lines[:_PREVIEW][min(len(lines), _PREVIEW) // 2 :])
    if not re.search(r"\d\.\d|[;\t]", middle) and ", " in middle and re.search(r"\d,\d", middle):
        return [line.replace(", ", ";") for line in lines]  # "0, 22555,77": decimal commas
    return lines


def _table(lines: list[str], layout: Layout, path: Path) -> tuple[pd.DataFrame, list[str]]:
    """The rows of samples, indexed by line number."""
    blank = ' \t"\u00a0' + layout.separator
    header = next((line for line in reversed(lines[: layout.first_row]) if line.strip(blank)), None)
    rows = {
        number: line
        for number, line in enumerate(lines[layout.first_row :], start=layout.first_row + 1)
        if line.strip(blank) and not is_comment(line) and line != header
    }
    notes, width = [], len(layout.names)
    *_, before_last, last = [None, *rows]
    if before_last and last:
        lengths = [len(cells_of(rows[number], layout.separator)) for number in (before_last, last)]
        if lengths[1] < min(lengths[0], width - 1):
            notes.append(f"The last row (line {last}) is incomplete and was left out.")
            del rows[last]
    for number, line in rows.items():
        too_many = line.count(layout.separator) >= width
        if too_many and any(cells_of(line, layout.separator)[width:]):
            raise FlickerlabError(
                f"{path}, line {number}: this row has more than the {width} columns of the "
                "others. Mend or delete it, or export the file again with a decimal point."
            )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about empty trailing columns and mixed types
            table = pd.read_csv(
                io.StringIO("\n".join(rows.values())),
                sep=r"\s+" if layout.separator == " " else layout.separator,
                names=range(width),
                index_col=False,
                decimal=layout.decimal,
                skipinitialspace=True,
                keep_default_na=False,
                na_values=["", "nan", "NaN"],
                float_precision="round_trip",
            )
        table.index = pd.Index(list(rows))
    except ValueError as error:
        raise FlickerlabError(
            f"{path} has a broken row, perhaps an unclosed quote ({str(error).strip()}). "
            "Mend it, or export the file again."
        ) from error
    return table, notes


def _column(
    cells: pd.Series, name: str, layout: Layout, path: Path
) -> tuple[Array, Array | None, str]:
    """A column's numbers, its words if it holds event names, and its kind if that shows."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells.to_numpy(float), None, kinds.OTHER if cells.isna().all() and not name else ""
    text = cells.fillna("").astype(str).str.strip()
    filled = ~text.str.lower().isin(_MISSING)
    if text[filled].str.contains(_CLOCK_TIME).mean() > 0.5:
        return _clock_seconds(text), None, kinds.TIME
    thousands = "." if layout.decimal == "," else ","
    plain = text.str.replace(
        rf"(?<=\d)[{thousands}' \u00a0\u202f](?=\d{{3}}(\D|$))", "", regex=True
    )
    plain = plain.str.replace(layout.decimal, ".").str.replace("−", "-")
    numbers = pd.to_numeric(plain, errors="coerce")
    unread = filled & numbers.isna()
    named = kind_by_name(name)
    if not unread.any():
        return numbers.to_numpy(float), None, ""
    if named == kinds.TRIGGER or (unread.sum() > filled.sum() / 2 and named != kinds.EEG):
        is_events = named in (kinds.TRIGGER, None) and 1 < text.nunique() < max(3, len(text) / 2)
        words = text.where(filled, "").to_numpy(object) if is_events else None
        return np.full(len(text), np.nan), words, kinds.OTHER
    line = unread.idxmax()
    raise FlickerlabError(
        f"{path}, line {line}: {text[line][:40]!r} in column {name or int(str(cells.name)) + 1} is "
        "not a number. Mend or empty that cell."
    )


def _clock_seconds(text: pd.Series) -> Array:
    """Seconds from the time of day alone, so that the order of day and month cannot matter."""
    parts = text.str.extract(r"(\d{1,2}):(\d\d):(\d\d(?:[.,]\d+)?)")
    parts[2] = parts[2].str.replace(",", ".")
    seconds = parts.astype(float).to_numpy() @ [3600, 60, 1]
    known = np.isfinite(seconds)
    seconds[known] = np.unwrap(seconds[known], period=43_200)  # midnight, and 12-hour clocks
    return np.asarray(seconds)


def _timing(
    samples: Array,
    channels: list[Channel],
    given: float | None,
    stated: float,
    path: Path,
    notes: list[str],
) -> tuple[Array, float]:
    """Stamps in seconds from a column of times if there is one, and the sampling rate."""
    known, count = given or stated, len(samples)
    for index in (i for i, channel in enumerate(channels) if channel.kind == kinds.TIME):
        given_at = np.flatnonzero(np.isfinite(samples[:, index]))
        if len(given_at) < max(2, 0.9 * count):
            continue
        times = samples[given_at, index] - samples[given_at[0], index]
        if times[-1] <= 0:
            continue
        times = make_interp_spline(given_at, times, k=1)(np.arange(count))
        # Seconds, or milli-, micro- or nanoseconds: only one gives a rate that EEG could have.
        per_unit = true_rate(times, 0) or (count - 1) / times[-1]
        per_unit = max(per_unit, (count - 1) / times[-1])
        stamps = times / 1000.0 ** max(0, round(np.log10((known or 300) / per_unit) / 3))
        rate = true_rate(stamps, known)
        if rate and given in (None, rate):
            if known and rate != known:
                notes.append(f"The file states {known:g} Hz, but its times give {rate:g} Hz.")
            return stamps, rate
    if not known:
        raise FlickerlabError(
            f"{path} gives neither a sampling rate nor usable times. Add, say, --sfreq 250."
        )
    return np.arange(count) / known, known
