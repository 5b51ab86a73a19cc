"""A decoder at work on one stream."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flickerlab.analysis._types import Array
from flickerlab.analysis.rules._selector import Judgement, Rule, Selector, Span, Watch
from flickerlab.analysis.rules._stopping import SELF_PACED, Stopping
from flickerlab.analysis.signal._signal import Signal, Window

SPARE_SECONDS = 3.0  # a marker may reach the decoder this long after its samples


@dataclass(frozen=True)
class Settings:
    """How a flicker decoder is to decide. Times are seconds, and None is the decoder's default."""

    stopping: Stopping = SELF_PACED
    window: float | None = None
    step: float | None = None  # between two looks at the EEG
    threshold: float | None = None
    begins: float = 0.0  # after a trial's onset
    limit: float = np.inf  # from there to the trial's end
    continuous: bool = False  # the flicker goes on through selections, so there are no onsets
    own_frames: bool = False  # the decoder will be told of every flip
    marker_shift: float = 0.0  # s by which the markers fall earlier than those learned from
    # From the model, if there is one:
    trained_offset: float = 0.0
    trained_window: float | None = None
    caution: Array | float = 0.0  # added to each target's threshold


@dataclass(frozen=True)
class Decoding:
    """It has state: make a new one for each pass over a stream."""

    selector: Selector
    new_rule: Callable[[int], Rule]  # for a trial of the given block
    score: Callable[[Window], Array] | None = None  # if a window of any length can be scored
    window: float = np.inf  # the most seconds that `score` takes
    past: float = 0.0  # the seconds before a window that `score` wants too
    offset: float = 0.0  # from a trial's onset to the first EEG that counts
    end: float = np.inf  # and to the last, if that comes before the trial's end
    example: Callable[[Window], Any] | None = None  # what the decoder's `fit_examples` takes
    learned: Callable[[], dict[str, Array]] | None = None  # its state, if it learns as it runs
    learn: Callable[[Window], None] = lambda window: None  # from a choice made by `score`
    caveats: tuple[str, ...] = ()  # what it cannot do yet, for the experimenter

    def watch(self, onset: Mapping[str, Any], time: float) -> Watch:
        """The trial that an `onset` marker opens. Its label is deliberately not read."""
        seconds = min(onset["seconds"], self.end) - self.offset
        rule = self.new_rule(onset["block"])
        watch = Watch(onset["trial"], rule, time, seconds, self.offset, "continuous" in onset)
        if prior := onset.get("prior"):
            watch.log_prior = np.log(len(prior) * np.array(prior))
        return watch

    def reordered(self, order: Sequence[int]) -> "Decoding":
        """The same, with its class `order[i]` as class `i`."""
        order, score = list(order), self.score
        return replace(
            self,
            new_rule=lambda block: _Reordered(self.new_rule(block), order),
            score=(lambda window: score(window)[order]) if score else None,
        )


@dataclass(frozen=True)
class _Reordered:
    rule: Rule
    order: list[int]

    def judge(self, signal: Signal, span: Span) -> Judgement | None:
        if span.log_prior is not None:
            span = replace(span, log_prior=span.log_prior[np.argsort(self.order)])
        found = self.rule.judge(signal, span)
        if found is None:
            return None
        selected = None if found.selected is None else self.order.index(found.selected)
        scores, evidence = found.scores[self.order], found.evidence[self.order]
        return Judgement(scores, evidence, selected, found.doubt)
