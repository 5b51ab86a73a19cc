"""A sitting: a run, new or resumed, its report, and any model with the run that uses it."""

import dataclasses
import webbrowser
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis.decoders._building import learns
from flickerlab.analysis.decoders._table import BUILT_IN
from flickerlab.analysis.rules._stopping import STOPPING_OPTIONS
from flickerlab.app.core._console import record, say, warn
from flickerlab.app.core._idle_flags import is_given
from flickerlab.app.core._log_file import keeping_log
from flickerlab.app.core._model import load_model
from flickerlab.app.core._session import SessionInfo
from flickerlab.app.files._reader import read_recording
from flickerlab.app.files._recording import Recording
from flickerlab.app.live._options import RunOptions
from flickerlab.app.offline._options import Options
from flickerlab.app.offline._trials import recorded_trials, typed_text
from flickerlab.app.paradigms._paradigm import paradigm_of
from flickerlab.app.workflows._analyze import calibrate_and_save, report_run, save_learned
from flickerlab.app.workflows._monitor_centre import monitor_changes
from flickerlab.app.workflows._opening import Finished
from flickerlab.app.workflows._plan import NotStarted, before_start, plan_run
from flickerlab.app.workflows._run import run_session
from flickerlab.app.workflows._vocabulary import keep_words
from flickerlab.protocols._base import RULE_SETTINGS, BaseProtocol, schedule
from flickerlab.protocols._files import load_protocol, revised
from flickerlab.protocols._spelling import Draft, Keyboard, spellable
from flickerlab.protocols._targets import TargetProtocol

_PILOT_TRIALS = 3
_PROTOCOL_FLAGS = (
    "decoder",
    "seconds",
    "frequencies",
    *STOPPING_OPTIONS,
    "no_evidence",
    "predict",
    "words",
    "learn",
)
_ONLY_FOR_CALIBRATION = {"then", "trials", "seconds", "model", "resume", "block", "calibrate"}
ONLY_FOR_USE = {"text", "udp", "confidence", "save_model", "predict", "words", "type", "keys"}


def resumed(
    protocol: BaseProtocol, options: RunOptions, flags: Mapping[str, Any]
) -> tuple[BaseProtocol, RunOptions]:
    """The last recording's settings, model and order, from where it left off."""
    stem = options.stem_for(protocol)
    runs = stem.parent.glob(f"{stem.name}_run-*.xdf")
    earlier = sorted(runs, key=lambda path: (len(path.name), path.name))  # run 100 follows run 99
    recording = read_recording(earlier[-1]) if earlier else None
    if recording is None or recording.session is None:
        raise FlickerlabError(
            f"There is no {protocol.name} recording of {options.participant} in {stem.parent} to "
            "go on from. Give the same --participant, --session and --out, or start afresh."
        )
    session = recording.session
    _refuse_change("seed", flags.get("seed"), session.seed)
    if session.triggers and not options.trigger:
        warn("The interrupted run sent triggers, and this one sends none. Add --trigger.")
    if session.protocol.spells:
        options = _at_next_key(recording, session, options)
    else:
        _refuse_change("trials", flags.get("trials"), session.trials)
        options = _at_next_block(recording, session, options)
    options = replace(
        options,
        seed=session.seed,
        language=flags.get("language") or session.language,
        photodiode=options.photodiode or session.photodiode,
        earlier_parts=_parts(earlier, session.seed),
    )
    if options.model in (None, "fitting"):
        kept = paradigm_of(session.protocol.kind).resumed_model(recording)
        options = replace(options, model="none", kept_model=kept)
    return session.protocol, options


def _refuse_change(flag: str, given: int | None, recorded: int | None) -> None:
    if given not in (None, recorded):
        raise FlickerlabError(
            f"--{flag} would change the order of the interrupted run. Leave it out, or "
            "start afresh."
        )


def _at_next_block(recording: Recording, session: SessionInfo, options: RunOptions) -> RunOptions:
    finished = [marker.fields["block"] for marker in recording.markers("block_end")]
    block = max(finished, default=session.first_block - 1) + 1
    planned = schedule(session.protocol, seed=session.seed, trials=session.trials)
    if block > planned[-1].block:
        raise FlickerlabError(f"{recording.path.name} finished its last block. Start afresh.")
    say(f"Going on from {recording.path.name}, at block {block}.")
    return replace(options, trials=session.trials, block=block)


def _at_next_key(recording: Recording, session: SessionInfo, options: RunOptions) -> RunOptions:
    """`--trials` is not inherited, as it may be what cut the text short."""
    assert isinstance(session.protocol, TargetProtocol)
    name, pages = recording.path.name, session.protocol.keys_by_page
    goal = session.text if options.text is None else spellable(options.text, pages)
    if goal != session.text:
        say(f"Going on from {name}, with a new text.")
        return options
    typed = typed_text(recording) or ""
    if goal is not None and Keyboard(pages).has_reached(Draft(typed), goal):
        raise FlickerlabError(f"{name} finished its text. Give another --text, or start afresh.")
    say(f"Going on from {name}, after “{typed}”.")
    return replace(options, text=goal, typed_before=typed)


def _parts(recordings: list[Path], seed: int) -> tuple[Path, ...]:
    """The last recordings that belong to one sitting, which share its seed, and hold a trial."""
    parts: list[Path] = []
    for path in reversed(recordings):
        try:
            recording = read_recording(path)
        except FlickerlabError:
            continue  # it ended before its first sample
        session = recording.session
        if session is None or session.seed != seed:
            break
        if recorded_trials(recording):
            parts.insert(0, path)
        # `--block` goes on by hand, and older headers do not say whether they were resumed.
        if not (session.resumed or session.first_block > 1):
            break
    return tuple(parts)


def run_sitting(flags: Mapping[str, Any]) -> dict[str, Any]:
    """`flags` are those of `flickerlab run` that were given."""
    if "then" in flags:
        return _calibrate_and_go_on(flags)
    with before_start():
        protocol, options = prepared(flags)
    return run_and_report(protocol, options, run_session)


def _calibrate_and_go_on(flags: Mapping[str, Any]) -> dict[str, Any]:
    first = {key: flags[key] for key in flags.keys() - ONLY_FOR_USE}
    with before_start():
        protocol, options = prepared(first | {"calibrate": True})
        following = {key: flags[key] for key in flags.keys() - _ONLY_FOR_CALIBRATION}
        following |= {"protocol": flags["then"], "seed": options.seed + 1}
        second, second_options = prepared(following)
        _check_sequence(protocol, second, options)
        plan = replace(plan_run(second, second_options), calibration=plan_run(protocol, options))
    play = partial(run_session, following=[plan])
    calibration = run_and_report(protocol, options, play, opens_report=False)
    if calibration["ended"] != "finished" or not calibration.get("model_is_default"):
        say(f"{flags['then']} is not started, as there is no sound model for it.")
        return calibration
    try:
        outcome = run_sitting({**following, "model": calibration["model"]})
    except NotStarted as error:  # but the sitting has, so no dialog must offer it again
        raise FlickerlabError(str(error)) from error
    return {**outcome, "calibration": calibration}


def prepared(flags: Mapping[str, Any]) -> tuple[BaseProtocol, RunOptions]:
    return with_flags(load_protocol(flags["protocol"]), flags)


def with_flags(protocol: BaseProtocol, flags: Mapping[str, Any]) -> tuple[BaseProtocol, RunOptions]:
    options = RunOptions.from_flags(flags)
    if flags.get("resume"):
        protocol, options = resumed(protocol, options, flags)
    settings = {flag: flags[flag] for flag in _PROTOCOL_FLAGS if is_given(flags, flag)}
    spells_freely = protocol.spells_freely(options.text)
    if "confidence" in settings and spells_freely and protocol.rule:
        raise FlickerlabError("--confidence is for cued keys. Add --text, or leave it out.")
    if _is_yet_to_be_fitted(protocol, options):
        say(f"{options.decoder} is fitted after this run, in which the protocol's decoder is used.")
        del settings["decoder"]
    elif options.decoder_needs_model:
        options = dataclasses.replace(options, model=options.model or "latest")
    elif protocol.spells and protocol.needs_model:
        options = dataclasses.replace(options, model=options.model or "fitting")
    changes = {"eeg.channels": flags["channels"]} if "channels" in flags else {}
    changes |= monitor_changes(protocol, flags.get("monitor"))
    for flag, value in settings.items():
        changes |= protocol.flag_changes(flag, value)
    has_rule = protocol.states_rule or settings.keys() & RULE_SETTINGS
    protocol = revised(protocol, changes)
    if "keys" in flags:  # once the targets are known
        protocol = revised(protocol, protocol.flag_changes("keys", flags["keys"]))
    if not has_rule:
        protocol = revised(protocol, protocol.choice_changes())
    if "confidence" in settings and protocol.self_paced_changes():
        raise FlickerlabError(
            f"With so few targets, one is {1 / len(protocol.classes):.0%} probable before any EEG, "
            "so --confidence would select at once. Leave it out, or add a target."
        )
    if options.type:
        options = dataclasses.replace(options, windowed=True)
    if options.pilot:
        protocol = revised(protocol, protocol.pilot_changes())
        options = dataclasses.replace(
            options, windowed=True, trials=options.trials or _PILOT_TRIALS
        )
    return protocol, options


def _chosen_decoder_learns(protocol: BaseProtocol, options: RunOptions) -> bool:
    """Also loads the decoder that the user named, so that a fault in it shows before the run."""
    if options.decoder is None or protocol.decoder_family is None:
        return False
    return learns(options.decoder, protocol.decoder_family, options.decoder_file)


def _is_yet_to_be_fitted(protocol: BaseProtocol, options: RunOptions) -> bool:
    """Whether this run gives live feedback, and calibrates a decoder that cannot give it yet."""
    if not _chosen_decoder_learns(protocol, options) or protocol.needs_model:
        return False
    has_model = options.model not in (None, "none") or options.kept_model
    works_unfitted = options.decoder in BUILT_IN and not options.decoder_needs_model
    return (protocol.calibrates or options.calibrate) and not (has_model or works_unfitted)


def _check_sequence(first: BaseProtocol, second: BaseProtocol, options: RunOptions) -> None:
    """Refuse now what would otherwise fail only after the calibration."""
    if not (first.calibrates or first.needs_model):
        raise FlickerlabError(
            f"--then follows a calibration, and {first.name} is none. Start with one, "
            "such as ssvep-calibration, or set calibrates = true in the protocol."
        )
    if options.decoder and not _chosen_decoder_learns(first, options):
        raise FlickerlabError(f"{options.decoder} learns nothing. Leave out --decoder or --then.")
    if first.signature != second.signature:
        raise FlickerlabError(
            f"{first.name} and {second.name} have different targets, so the model would not fit. "
            "Calibrate with the targets you will use."
        )


def run_and_report(
    protocol: BaseProtocol,
    options: RunOptions,
    play: Callable[[BaseProtocol, RunOptions, Callable[[Path], None]], Finished],
    *,
    opens_report: bool = True,
) -> dict[str, Any]:
    """`play` records the session, as `run_session` does. The report opens only if attended."""
    with keeping_log() as open_log:
        finished = play(protocol, options, open_log)
        if finished.failure:
            record(f"Error: {finished.failure}")
        results = _conclude(finished, protocol, options)
        if finished.reason == "unfinished":
            say("The text is unfinished. To go on with it, add --resume.")
    if finished.attended and opens_report:
        webbrowser.open(Path(results["report"]).as_uri())
    return {**results, "ended": finished.reason, "error": finished.failure}


def _conclude(finished: Finished, protocol: BaseProtocol, options: RunOptions) -> dict[str, Any]:
    """Make the report, and any model."""
    print(f"Recording: {finished.path}")
    if len(finished.paths) > 1:
        say(
            f"The report is of the last of {len(finished.paths)} recordings. For all of them, "
            f"analyse {finished.path.parent}."
        )
    try:
        recording = read_recording(finished.path)
        results = report_run(recording, options.decoder_file)
    except FlickerlabError as error:
        raise FlickerlabError(
            finished.failure or f"The recording is safe, but its report failed. {error}"
        ) from error
    # The conditions of a study must be comparable.
    keeps_words = not options.study or options.study.carry_over
    if protocol.predicts and keeps_words and not options.pilot:
        keep_words(recording, options)
    is_calibration = protocol.calibrates or options.calibrate
    if is_calibration and not (options.pilot or finished.failure):
        try:
            sitting = [*map(read_recording, options.earlier_parts), recording]
            decoder = options.decoder if _chosen_decoder_learns(protocol, options) else None
            chosen = Options(decoder=decoder, decoder_file=options.decoder_file)
            made = calibrate_and_save(sitting, chosen, None)
            results |= {"model": made["model"], "model_is_default": made["default"]}
        except FlickerlabError as error:
            warn(f"No model was made. {error}")
    elif options.save_model and not options.pilot:
        try:
            parts = chain(map(read_recording, finished.paths[:-1]), [recording])
            results |= save_learned(next(parts), results["accuracy"], parts)
            if doubt := load_model(Path(results["model"])).doubt:
                warn(
                    f"This model will not be used by default, as {doubt}. To use it all the same, "
                    "name its file with --model."
                )
        except FlickerlabError as error:
            warn(f"No model was made. {error}")
    return results
