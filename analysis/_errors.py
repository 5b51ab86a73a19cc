"""The one exception that Flickerlab raises on purpose."""


class FlickerlabError(ValueError):
    """Something the user can mend. The message names the cause and the remedy."""
