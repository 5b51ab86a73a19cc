"""The one way to open a recording."""

from pathlib import Path

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.app.files._recording import Recording

_TEXT_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".tab", "")


def read_recording(path: str | Path, *, sfreq: float | None = None) -> Recording:
    """`sfreq` stands in for a rate that the file does not give, or gives wrongly."""
    path = Path(path)
    if not path.is_file():
        raise FlickerlabError(f"There is no file {path}. Check its name and folder.")
    if not path.stat().st_size:
        raise FlickerlabError(f"{path} is empty. Copy or export it again.")
    # Each reader brings a heavy library with it.
    if path.suffix.lower() == ".xdf":
        from flickerlab.app.files._xdf_reader import read_xdf

        recording = read_xdf(path, sfreq)
    elif path.suffix.lower() in _TEXT_ENDINGS:
        from flickerlab.app.files._text_reader import read_text

        recording = read_text(path, sfreq)
    else:
        from flickerlab.app.files._mne_reader import read_with_mne

        recording = read_with_mne(path, sfreq)
    recording.events.sort(key=lambda event: event.time)
    return recording
