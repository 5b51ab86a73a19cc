"""The `flickerlab` command. Only `main` is public."""

from flickerlab.app.cli._main import main

__all__ = ["main"]
