"""Which channels are EEG, and which of those to decode."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis._types import Array
from flickerlab.analysis.signal._sites import metres_back, site_of

MAX_CHANNELS = 1024
EEG, TRIGGER, TIME, COUNTER, OTHER = "eeg", "trigger", "time", "counter", "other"
OCCIPITAL, CENTRAL = "occipital", "central"
CENTRAL_SITES = ("C1", "C2", "C3", "C4", "Cz")
_OCCIPITAL_DEPTH, _PARIETAL_DEPTH = 0.095, 0.07  # m; the PO and P rows lie just behind these
_BY_NAME = (
    (OTHER, r"^(cq|eq|pow|pm|mot|hsi|fe|mc)\b|qual|imped|contact|interpol|batt|not used"),
    (OTHER, r"cq$|^marker ?(index|type)|^a a$"),  # the last is the ear reference, A2-A1
    (TRIGGER, r"mark|trig|^trg|^stim?\b|stimul|^status|event|^label|^class|^target"),
    (TIME, r"time|^t$|^t s$|^sec|^date|^ts$|^ms$|clock"),
    (COUNTER, r"count|index|^sample|^pack|^seq|^n$|^id$|^idx"),
    (EEG, r"^(right|left) aux|^aux (right|left)"),  # Muse's extra electrodes
    (OTHER, r"^(acc|gyr|mag|mems|aux|analog|digital|other|misc|bio|temp|resp|ppg|gsr|eda|valid)"),
    (OTHER, r"e[cokm]g\b|^(delta|theta|alpha|beta|gamma)|photo|diode|light|signal str|headband"),
)


@dataclass(frozen=True)
class Channel:
    name: str
    kind: str = EEG
    unit: str = ""


def kind_by_name(name: str) -> str | None:
    if site_of(name) and not re.search(
        r"(?i)qual|imped|\bcq|_cq|delta|theta|alpha|beta|gamma", name
    ):
        return EEG
    words = " ".join(re.findall(r"[a-z]+", name.lower())).removeprefix("eeg ")
    return next((kind for kind, pattern in _BY_NAME if re.search(pattern, words)), None)


def kind_by_values(values: Array) -> str | None:
    """What a column's values give away. A flat one is None: it may be a loose electrode."""
    values = np.asarray(values[np.isfinite(values)], dtype=float)
    steps = np.diff(values)
    if len(steps) < 30 or not steps.any():
        return None
    whole = bool(np.all(values == np.round(values)))
    if whole and (steps == 1).mean() > 0.6:
        return COUNTER
    moving = steps[steps != 0]
    if len(moving) > 4 and (moving > 0).mean() > 0.98:
        return TIME if -steps.min() < 0.5 * np.ptp(values) else COUNTER
    if whole and (steps == 0).mean() > 0.7 and np.abs(values).max() < 2**16:
        return TRIGGER
    # Motion sensors run slower than the EEG, so their values are held, or padded with zeros.
    if (steps == 0).mean() > 0.5 and np.abs(values).max() < 1000:
        return OTHER
    return None


def check_channel_count(count: int) -> None:
    if count > MAX_CHANNELS:
        raise FlickerlabError(
            f"There are {count} channels, and the limit is {MAX_CHANNELS}. "
            "Send or export fewer, with one column per channel."
        )


def classify(declared: Sequence[Channel], data: Array) -> list[Channel]:
    """Name each channel uniquely, and find its kind from its name, type and values."""
    check_channel_count(len(declared))
    channels: list[Channel] = []
    taken: set[str] = set()
    for index, channel in enumerate(declared):
        name = unique = channel.name.strip() or f"Ch{index + 1}"
        while unique in taken:
            unique = f"{name}-{index + 1}" if unique == name else f"{unique}+"
        taken.add(unique)
        declared_kind = channel.kind.strip().lower()
        kind = kind_by_name(name) if declared_kind in ("", EEG, "exg") else None
        kind = kind or kind_by_name(declared_kind) or kind_by_name(name)
        kind = kind or kind_by_values(data[:200_000, index]) or EEG
        channels.append(Channel(unique, kind, channel.unit))
    return _without_padding(channels, declared, data)


def _without_padding(
    channels: list[Channel], declared: Sequence[Channel], data: Array
) -> list[Channel]:
    """A run of nameless flat columns is padding, unless it adjoins live EEG."""
    start = data[:200_000]
    empty = [
        not (channel.name or channel.kind) and (start[:, index] == start[0, index]).all()
        for index, channel in enumerate(declared)
    ]
    if all(empty):
        return channels
    for _, run in itertools.groupby(enumerate(channels), lambda item: item[1].kind == EEG):
        indices = [index for index, _ in run]
        if all(empty[index] for index in indices):
            for index in indices:
                channels[index] = replace(channels[index], kind=OTHER)
    return channels


def find_channel(channels: Sequence[Channel], name: str) -> int:
    """By name, by any spelling of its site, or by number from 1."""
    name = name.strip()
    for same in (str, str.casefold, site_of):
        for index, channel in enumerate(channels):
            eligible = same is not site_of or channel.kind == EEG
            if eligible and same(name) and same(channel.name) == same(name):
                return index
    if name.isdecimal() and 1 <= int(name) <= len(channels):
        return int(name) - 1
    raise FlickerlabError(
        f"There is no channel {name!r}. Choose from {', '.join(c.name for c in channels)}, "
        f"or give numbers from 1 to {len(channels)}."
    )


def renamed(channels: Sequence[Channel], names: Mapping[str, str]) -> list[Channel]:
    changes = {find_channel(channels, old): new for old, new in names.items()}
    result = [replace(c, name=changes.get(index, c.name)) for index, c in enumerate(channels)]
    if len({channel.name for channel in result}) < len(result):
        raise FlickerlabError(
            "eeg.rename leaves two channels with one name. Rename the other one as well."
        )
    return result


def pick(
    channels: Sequence[Channel], wanted: Sequence[str], *, region: str | None = None
) -> list[int]:
    """The `wanted` channels. By default the EEG in `region`, or failing that all EEG."""
    if wanted and list(wanted) != ["all"]:
        return list(dict.fromkeys(find_channel(channels, name) for name in wanted))
    eeg = [index for index, channel in enumerate(channels) if channel.kind == EEG]
    if not eeg:
        raise FlickerlabError(
            f"None of the channels looks like EEG ({', '.join(c.name for c in channels)}). "
            "Name the ones to use with --channels."
        )
    if wanted or region is None:
        return eeg
    if region == CENTRAL:
        return [index for index in eeg if site_of(channels[index].name) in CENTRAL_SITES] or eeg
    depth = {index: metres_back(channels[index].name) for index in eeg}
    back = [index for index in eeg if depth[index] > _OCCIPITAL_DEPTH]
    if 0 < len(back) < 6:  # a few electrodes need their parietal neighbours to cancel noise
        back = [index for index in eeg if depth[index] > _PARIETAL_DEPTH]
    return back or eeg
