"""What a paradigm must give, and finding the one that is meant.

Everything that differs between kinds of experiment is behind it.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis.rules._selector import Decoding
from flickerlab.analysis.rules._stopping import FORCED, Stop
from flickerlab.app.acquisition.simulator._participant import Response
from flickerlab.app.core._exposure import check_targets
from flickerlab.app.core._idle_flags import idle_notes
from flickerlab.app.core._model import Model, misfit
from flickerlab.app.core._session import SessionInfo
from flickerlab.app.files._recording import Recording
from flickerlab.app.offline._calibration import Calibration, learned_model
from flickerlab.app.offline._job import Job, Plan, plan_for, session_of
from flickerlab.app.offline._options import STOPPING_FLAGS, Options
from flickerlab.app.offline._replay import replay_trials, selections_of
from flickerlab.app.offline._selections import Selections, analyze_each, decisions_of, known_of
from flickerlab.app.offline._task import task_of, unlabelled
from flickerlab.app.offline._trials import Selection
from flickerlab.app.report._results import Results
from flickerlab.app.report._selections import selection_results
from flickerlab.protocols._base import BaseProtocol
from flickerlab.protocols._kinds import BUILT_IN, added_paradigm, kind_names
from flickerlab.protocols._targets import TargetProtocol

# An analysis needs no screen and no LSL.
if TYPE_CHECKING:
    from flickerlab.app.live.conductors._conductor import Conductor
    from flickerlab.app.live.display._stage import Stage

_Protocol = TypeVar("_Protocol", bound=BaseProtocol)

# Of `analyze`, `calibrate` and `replay`: the flags that not every paradigm has a use for.
SPAN_FLAGS = ("window", "offset", "seconds")
_OPTIONAL_FLAGS = (
    *STOPPING_FLAGS,
    *SPAN_FLAGS,
    *("decoder", "model", "phases", "hidden", "permutations", "learn", "pooled", "attended"),
)


class Paradigm(Generic[_Protocol]):
    """`decoding` and the responses go to other processes by name, so they must be importable."""

    schema: ClassVar[type[BaseProtocol]]
    decoding: ClassVar["staticmethod[[SessionInfo], Decoding | None]"]  # None: no feedback
    response: ClassVar[type[Response]]  # of a simulated participant
    weak_response: ClassVar[type[Response] | None] = None  # of one with a consumer headset
    region: ClassVar[str | None] = None  # whose channels are decoded by default; None is all
    learner: ClassVar[str | None] = None  # the decoder of a learned model; by default its kind
    flags: ClassVar[Collection[str]] = _OPTIONAL_FLAGS  # those of them that it uses
    settings: ClassVar[str] = "what the events mean"  # to check first if a file shows no response

    @property
    def unused_flags(self) -> list[str]:
        return [name for name in _OPTIONAL_FLAGS if name not in self.flags]

    def conductor(self, stage: "Stage", protocol: _Protocol, session: SessionInfo) -> "Conductor":
        """What plays its trials."""
        raise NotImplementedError

    def stands_for(self, recording: Recording) -> str | None:
        """Another kind as which its recording is to be analysed."""
        return None

    def analyze(self, paths: Sequence[Path], options: Options) -> Results:
        return self.results(analyze_each(paths, options, self.selections))

    def report_run(self, recording: Recording, options: Options) -> Results:
        """Of a run that has just ended. Decisions are those that the participant saw."""
        return self.results([self.selections(recording, options, live=True)])

    def selections(
        self, recording: Recording, options: Options, *, live: bool = False
    ) -> Selections:
        """One recording's results. With `live`, the decisions that the participant saw."""
        session = session_of(recording, options)
        task = task_of(recording, replace(options, model=session.model), self.region)
        plan = plan_for(task, options, Plan(session.stopping), Plan(FORCED))
        session.asked_stopping = plan.stopping
        name = session.model.decoder if session.model else session.protocol.kind
        start = partial(self._decoding_of, recording, session)
        job = Job(task, plan, session.model, start, f"{name}, {plan.describe()}")
        decisions = decisions_of(job, live=live or not session.decodes)
        return Selections(
            **known_of(job if session.decodes else replace(job, method=""), decisions)
        )

    def results(self, analyses: Sequence[Any]) -> Results:
        """Of what `selections` gave for each recording."""
        return selection_results(analyses, [], "Check the electrodes.", {})

    def calibrate(self, recordings: Sequence[Recording], options: Options) -> Calibration:
        raise FlickerlabError(
            f"{recordings[0].path.name} has one class, so there is no model to make."
        )

    def learned(
        self, recording: Recording, accuracy: float | None, later: Iterable[Recording] = ()
    ) -> Model:
        """What a run's decoder learned by itself, if its decoding can give that."""
        assert recording.session
        decoding = self._decoding_of(recording, recording.session)
        name = self.learner or recording.session.protocol.kind
        return learned_model(recording, decoding, name, accuracy, later)

    def resumed_model(self, recording: Recording) -> Model | None:
        """What a run that goes on from this recording starts with."""
        return recording.session.model if recording.session else None

    def replay(self, recording: Recording, options: Options) -> list[Selection]:
        """The selections of the live path."""
        session = session_of(recording, options)
        updates = replay_trials(recording, session.decoded, self._decoding_of(recording, session))
        return selections_of(recording, updates, session.protocol.classes, session.frequencies)

    def _decoding_of(self, recording: Recording, session: SessionInfo) -> Decoding:
        if decoding := self.decoding(session):
            return decoding
        raise FlickerlabError(f"{recording.path.name} was not decoded live. Add --model FILE.")

    def adopted(self, options: Options, model: Model) -> Options:
        """With what its `model` says of the events, for a file that no flag labels."""
        return options

    def idle_flags(self, options: Options, session: SessionInfo | None) -> dict[str, str]:
        """Those that would have no effect, each with the reason. `session` is the recording's."""
        reasons = dict.fromkeys(self.unused_flags, "in this paradigm")
        if not (options.targets or options.frequencies):
            reasons |= dict.fromkeys(("refresh_rate", "reversing"), "without --targets")
        if not options.has_codes:
            reasons["code_rate"] = "without --codes"
        if not (options.targets or options.classes or options.has_codes or options.meaning.pairs):
            reasons["rest"] = "without --targets or --classes or --codes"
        if options.stop is Stop.CONFIDENT:
            reasons.setdefault("false_per_minute", "beside --confidence")
        elif "false_per_minute" in self.flags:  # otherwise the confidence sets the pace
            reasons["confidence"] = "beside --self-paced"
        protocol = session and session.protocol
        if isinstance(protocol, TargetProtocol) and protocol.trials.continuous:
            reasons |= dict.fromkeys((*SPAN_FLAGS, "confidence"), "on free selection")
        return reasons

    def idle_run_flags(self, protocol: _Protocol) -> dict[str, str]:
        """The same for `run`, with the protocol as its flags have changed it."""
        return {}

    def check_stimuli(self, protocol: _Protocol) -> None:
        """Refuses what could not be shown, or not safely."""
        if isinstance(protocol, TargetProtocol):
            check_targets(protocol)

    def shown_frequencies(self, protocol: _Protocol, refresh_rate: float) -> list[float]:
        """What `protocol.frequencies` come to on this screen."""
        return []

    def screen_warnings(self, protocol: _Protocol, refresh_rate: float) -> list[str]:
        """Where this screen cannot show the protocol as it is written."""
        return []

    def takes_models_of(self, kind: str) -> bool:
        """Whether it can decode with a model that another paradigm made."""
        return False

    def for_model(self, protocol: _Protocol, model: Model, *, insist: bool) -> _Protocol:
        """The protocol as it is to run with `model`. With `insist`, the user named that model."""
        return protocol


def no_flicker(recording: Recording) -> FlickerlabError:
    return FlickerlabError(
        f"{recording.path.name} does not say what flickered. Add, say, --frequencies 13,21,17."
    )


@cache
def paradigm_of(kind: str) -> Paradigm[Any]:
    if kind in BUILT_IN:
        found = import_module(f"{__package__}.{kind.replace('-', '_')}._paradigm").PARADIGM
    else:
        found = added_paradigm(kind)
    if found is None:
        raise FlickerlabError(
            f"There is no paradigm {kind!r}. Choose from {', '.join(kind_names())}."
        )
    paradigm: Paradigm[Any] = found
    return paradigm


def kind_recorded(recording: Recording) -> str:
    """As which one of Flickerlab's own is analysed."""
    assert recording.session
    kind = recording.session.protocol.kind
    return paradigm_of(kind).stands_for(recording) or kind


def kind_labelled(options: Options) -> str | None:
    """That which the flags name, whatever a recording says of itself."""
    labelled = {
        "tagging": options.tags,
        "ssvep": options.targets or options.frequencies,
        "mental-tasks": options.classes,
        "cvep": options.has_codes,
        "p300": options.has_flashes,
    }
    return next((kind for kind, is_named in labelled.items() if is_named), None)


def kind_implied(options: Options) -> str | None:
    """For a file that does not say what it is, and that no flag labels."""
    if options.model:
        return options.model.kind
    return "p300" if options.attended else None


def check_model(kind: str, model: Model | None) -> None:
    """Refuse one that another paradigm made."""
    if model and model.kind != kind and not paradigm_of(kind).takes_models_of(model.kind):
        raise misfit(f"the paradigm {model.kind} and the decoder {model.decoder}", f"it is {kind}")


def chosen_paradigm(
    options: Options,
    first: Callable[[], Recording],
    refusal: Callable[[Recording], FlickerlabError] = unlabelled,
) -> tuple[Paradigm[Any], Options, list[str]]:
    """The flags say which it is, or else the `first` recording's protocol.

    With it come the options for all recordings, and a note on each that has no effect.
    """
    kind, session, given = kind_labelled(options), None, options.given
    if kind is None:
        recording = first()
        session = recording.session
        kind = kind_recorded(recording) if session else kind_implied(options)
        if kind is None:
            raise refusal(recording)
        if options.model and not session:
            options = paradigm_of(kind).adopted(options, options.model)
    paradigm = paradigm_of(kind)
    check_model(kind, options.model)
    notes = idle_notes(given, paradigm.idle_flags(options, session))
    recorded = session.protocol.kind if session else None
    options = replace(options.without(paradigm.unused_flags), kind=recorded)
    return paradigm, options, notes
