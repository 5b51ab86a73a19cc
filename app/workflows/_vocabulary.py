"""A predicting speller's words: those that it begins with, and those that it keeps."""

from pathlib import Path

from flickerlab.analysis._errors import FlickerlabError
from flickerlab.analysis.language._model import unfinished_word, words_in
from flickerlab.analysis.language._words import vocabulary_of
from flickerlab.app.core._console import say, warn
from flickerlab.app.core._word_lists import add_words, own_words_file, read_words
from flickerlab.app.files._recording import Recording
from flickerlab.app.live._options import RunOptions
from flickerlab.app.offline._trials import typed_text
from flickerlab.protocols._targets import TargetProtocol


def words_to_expect(protocol: TargetProtocol, options: RunOptions) -> list[str]:
    """Also loads the language, so that an unknown one is refused before the window opens."""
    assert protocol.language
    vocabulary_of(protocol.language)
    own = own_words_file(options.out, options.participant, protocol.language)
    of_lab = read_words(Path(protocol.words)) if protocol.words else []
    return of_lab + (read_words(own) if own.exists() else [])


def keep_words(recording: Recording, options: RunOptions) -> None:
    """Whole words only. A copied text is not the participant's, and would flatter the next run."""
    session, typed = recording.session, typed_text(recording) or ""
    assert session
    if session.text:
        return
    words = words_in(typed.removesuffix(unfinished_word(typed)))
    path = own_words_file(options.out, options.participant, session.spoken_language)
    try:
        if new := add_words(path, [word for word in words if len(word) > 1]):
            say(f"Words learned: {len(new)}, in {path}")
    except (FlickerlabError, OSError) as error:
        warn(f"The words of this run were not kept. {error}")
