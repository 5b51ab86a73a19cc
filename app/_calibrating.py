"""From recordings to a saved model."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app._console import warn
from flickerlab.app._model import Model, load_model
from flickerlab.app.acquisition._naming import owner_folder, replace_file, write_new
from flickerlab.app.acquisition._recording import Recording
from flickerlab.app.offline._calibrate_adaptive import calibrate_adaptive
from flickerlab.app.offline._calibrate_trca import calibrate_trca
from flickerlab.app.offline._calibration import Calibration
from flickerlab.app.offline._mental_tasks import calibrate_tasks
from flickerlab.app.offline._task import Request, task_of
from flickerlab.app.report._terminal import print_calibration
from flickerlab.protocols._ssvep import SsvepProtocol


def calibrate(recordings: Sequence[Recording], request: Request) -> Calibration:
    tasks = [task_of(recording, request) for recording in recordings]
    if len(tasks[0].classes) < 2:
        raise FlickerlabError(
            f"{recordings[0].path.name} has one class, so there is no model to make."
        )
    if not tasks[0].frequencies:
        return calibrate_tasks(tasks, request)
    session = recordings[0].session
    protocol = session.protocol if session else None
    phase_coded = isinstance(protocol, SsvepProtocol) and len(set(protocol.phases)) > 1
    name = request.decoder or ("trca" if phase_coded else "adaptive")
    if name not in ("adaptive", "trca"):
        raise FlickerlabError(f"{name} learns nothing about flicker. Choose adaptive or trca.")
    return (calibrate_trca if name == "trca" else calibrate_adaptive)(tasks, request)


def calibrate_and_save(
    recordings: Sequence[Recording], request: Request, out: Path | None
) -> dict[str, Any]:
    if out and out.exists() and out.stat().st_size:
        try:
            load_model(out)
        except FlickerlabError:
            raise FlickerlabError(
                f"{out} exists and is not a model, so it is left alone. Give --out a new file name."
            ) from None
    calibration = calibrate(recordings, request)
    print_calibration(calibration)
    path = _save(calibration.model, recordings[0], out)
    print(f"Model: {path}")
    if doubt := calibration.model.reason_to_doubt:
        warn(
            f"This model will not be used by default, as {doubt}. Check the "
            "electrodes and calibrate again, or name its file with --model."
        )
    return {
        "model": str(path),
        "decoder": calibration.model.decoder,
        "trials": len(calibration.trials),
        "window": calibration.model.window,
        "accuracy": calibration.model.expected_accuracy,
        "p_value": calibration.significance.p_value,
        "default": doubt is None,
        "accuracy_by_window": {f"{w:g}": right for w, right in calibration.by_window.items()},
        "accuracy_by_target": calibration.by_class,
        "weak_targets": calibration.weak_classes,
        "weak_channels": calibration.weak_channels,
    }


def _save(model: Model, source: Recording, out: Path | None) -> Path:
    """By default in the participant's folder, where `run` looks for it."""
    content = model.model_dump_json().encode()
    if out:
        return replace_file(out, content)
    owner = owner_folder(source.path)
    folder = owner / "models" if owner and source.session else Path.cwd()
    return write_new(folder / f"{source.path.stem.removesuffix('_eeg')}_model.json", content)
