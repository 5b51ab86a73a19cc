"""Channels: finding one by its name, and choosing those to decode."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis.signal._sites import metres_back, site_of

MAX_CHANNELS = 1024
EEG, TRIGGER, TIME, COUNTER, OTHER = "eeg", "trigger", "time", "counter", "other"
ELECTRODES = (EEG, "eog", "ecg", "emg")  # the kinds that are measured in volts
OCCIPITAL, CENTRAL = "occipital", "central"
CENTRAL_SITES = ("C1", "C2", "C3", "C4", "Cz")
_OCCIPITAL_DEPTH, _PARIETAL_DEPTH = 0.095, 0.07  # m; the PO and P rows lie just behind these
# BrainFlow gives these names to the first inputs of a Cyton, a PiEEG and the like, wherever their
# electrodes are. They stay in streams and exports, so it is by the names that they are known.
_ASSUMED_NAMES = ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"]

_DESCRIBED = {COUNTER: "a counter", TIME: "a clock", TRIGGER: "a trigger"}
_MOST_LISTED = 32


@dataclass(frozen=True)
class Channel:
    name: str
    kind: str = EEG
    unit: str = ""
    bad: bool = False  # as its file says
    grounds: str = field(default="", compare=False)  # on which its kind was settled


def check_channel_count(count: int) -> None:
    if count > MAX_CHANNELS:
        raise FlickerlabError(
            f"There are {count} channels, and the limit is {MAX_CHANNELS}. "
            "Send or export fewer, with one column per channel."
        )


def find_channel(channels: Sequence[Channel], name: str) -> int:
    """By name, by any spelling of its site, or by number from 1."""
    name = name.strip()
    for same in (str, str.casefold, site_of):
        for index, channel in enumerate(channels):
            eligible = same is not site_of or channel.kind == EEG
            if eligible and same(name) and same(channel.name) == same(name):
                return index
    number = name.removeprefix("Ch")  # as a channel is called whose name was not known
    if number.isdecimal() and 1 <= int(number) <= len(channels):
        return int(number) - 1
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
    """The `wanted` channels. By default the sound EEG in `region`, or failing that all of it."""
    if wanted and list(wanted) != ["all"]:
        return list(dict.fromkeys(find_channel(channels, name) for name in wanted))
    eeg = [index for index, channel in enumerate(channels) if channel.kind == EEG]
    if not eeg:
        raise FlickerlabError(
            f"None of the channels looks like EEG ({', '.join(c.name for c in channels)}). "
            "Name the ones to use with --channels."
        )
    if wanted:  # "all", which takes the bad ones too
        return eeg
    sites_are_assumed = [channels[index].name for index in eeg[:8]] == _ASSUMED_NAMES
    eeg = [index for index in eeg if not channels[index].bad]
    if not eeg:
        raise FlickerlabError(
            "The file marks every EEG channel as bad. Mend its marks, or name the channels to use "
            "all the same with --channels, which also takes `all`."
        )
    if region is None or sites_are_assumed:
        return eeg
    if region == CENTRAL:
        return [index for index in eeg if site_of(channels[index].name) in CENTRAL_SITES] or eeg
    depth = {index: metres_back(channels[index].name) for index in eeg}
    back = [index for index in eeg if depth[index] > _OCCIPITAL_DEPTH]
    if 0 < len(back) < 6:  # a few electrodes need their parietal neighbours to cancel noise
        back = [index for index in eeg if depth[index] > _PARIETAL_DEPTH]
    return back or eeg


def not_eeg(channels: Sequence[Channel], chosen: Sequence[int]) -> list[str]:
    """A warning for each chosen channel that is no electrode, with the electrodes' numbers."""
    numbers = [str(n) for n, channel in enumerate(channels, start=1) if channel.kind == EEG]
    listed = ",".join(numbers[:_MOST_LISTED])
    if len(numbers) > _MOST_LISTED:
        listed += ",..."
    return [
        f"Column {index + 1} ({channel.name}) is {_DESCRIBED.get(channel.kind, 'not EEG')}, but is "
        f"decoded as asked. Columns count from 1, and the EEG is in {listed}."
        for index in chosen
        if numbers and (channel := channels[index]).kind != EEG
    ]
