"""What a speller's keys do to its text."""

from collections.abc import Sequence

from flickerlab.analysis._errors import FlickerlabError

SPACE, DELETE = "space", "delete"
_MAX_TEXT = 1000


def typed_after(text: str, key: str) -> str:
    return text[:-1] if key == DELETE else text + (" " if key == SPACE else key)


def next_key(typed: str, goal: str, keys: Sequence[str]) -> str | None:
    """The key that leads on to `goal`, mending a mistake first if it can. None when done."""
    if not goal.startswith(typed) and DELETE in keys:
        return DELETE
    return goal[len(typed)].replace(" ", SPACE) if len(typed) < len(goal) else None


def spellable(text: str, keys: Sequence[str]) -> str:
    """`text` in the keys' own case. Refuses what they cannot type."""
    goal = "".join(letter if letter in keys else letter.swapcase() for letter in text)
    if missing := sorted({letter for letter in goal if letter.replace(" ", SPACE) not in keys}):
        raise FlickerlabError(
            f"The speller has no key for {' '.join(map(repr, missing))}. Use only {' '.join(keys)}."
        )
    if not 1 <= len(goal) <= _MAX_TEXT:
        raise FlickerlabError(f"--text must have 1 to {_MAX_TEXT} characters, not {len(goal)}.")
    return goal
