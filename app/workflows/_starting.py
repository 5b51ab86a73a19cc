"""Telling a run that could not start from one that failed on its way."""

import contextlib
from collections.abc import Iterator

from flickerlab.analysis._errors import FlickerlabError


class NotStarted(FlickerlabError):
    """Nothing was recorded, and this process has not used LSL, so it can try other answers."""


@contextlib.contextmanager
def before_start() -> Iterator[None]:
    try:
        yield
    except FlickerlabError as error:
        raise NotStarted(str(error)) from error
