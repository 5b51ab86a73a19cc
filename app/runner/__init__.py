"""Starting from the PsychoPy Runner. Only `launch` and `launch_signal_check` are public."""

from flickerlab.app.runner._launch import launch, launch_signal_check

__all__ = ["launch", "launch_signal_check"]
