"""A lab's own experiment. Its script decides what is shown, so only the decoder is set here."""

import random
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from flickerlab.analysis.decoders._table import FLICKER
from flickerlab.protocols._base import BaseProtocol, PlannedTrial, StatedRule, Timing, Word
from flickerlab.protocols._ssvep import SsvepDecoder

KIND = "experiment"
CODE = "code"  # the pattern of a c-VEP menu
LONGEST_TRIAL = 86_400.0  # s


def reverses(menu: Mapping[str, Any]) -> bool:
    """Whether the response is at twice the frequency. A change of luminance drives it once."""
    return bool(menu["pattern"] == "reversing" and menu.get("steady", True))


class ScriptTiming(Timing):
    @property
    def between_trials(self) -> float:
        return 0.0

    @property
    def longest_trial(self) -> float:
        return 600.0  # only to ask the disk for some room


class ExperimentProtocol(BaseProtocol):
    kind: Annotated[Literal["experiment"], Word]
    timing: ScriptTiming = ScriptTiming()
    decoder: SsvepDecoder = SsvepDecoder()
    decodes: bool = True  # if not, it is plain frequency tagging

    decoder_family: ClassVar[str | None] = FLICKER
    has_models: ClassVar[bool] = True
    reversing: ClassVar[bool] = False

    @property
    def classes(self) -> list[str]:
        """Each trial's `cue` marker has its own."""
        return []

    @property
    def flickers(self) -> bool:
        return True

    @property
    def feedback_is_immediate(self) -> bool:
        return False

    def planned_trials(self, generator: random.Random, count: int | None) -> list[PlannedTrial]:
        return [PlannedTrial(None)]

    def flag_changes(self, flag: str, value: Any) -> dict[str, Any]:
        if flag == "decoder":
            return {"decoder": self.decoder.switched_to(value, may_force=False).model_dump()}
        return super().flag_changes(flag, value)

    def settings_for(self, menu: Mapping[str, Any]) -> dict[str, Any]:
        """The ordinary protocol that shows and decodes this menu."""
        names, decoder = menu["targets"], self.decoder.model_dump()
        if (self.decoder.confidence or 1) <= 1 / len(names):
            decoder["confidence"] = None  # it would select without any evidence
        shared = {
            "version": self.version,
            "name": self.name,
            "eeg": self.eeg.model_dump(),
            "timing": {"cue": 0, "flicker": LONGEST_TRIAL, "feedback": 0},
        }
        if menu["pattern"] == CODE:
            return shared | {
                "kind": "cvep",
                "targets": names,
                "stimulus": {"code_rate": menu["code_rate"]},
                "decoder": {key: decoder[key] for key in StatedRule.model_fields},
            }
        rows = zip(names, menu["frequencies"], menu["phases"], strict=True)
        is_on_off = menu["pattern"] == "reversing" and not reverses(menu)
        return shared | {
            "kind": "ssvep",
            "targets": [{"name": n, "frequency": hertz, "phase": at} for n, hertz, at in rows],
            "stimulus": {"pattern": "on-off" if is_on_off else menu["pattern"]},
            "decoder": decoder,
        }
