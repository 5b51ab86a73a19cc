"""Check each electrode's signal. Start this from the PsychoPy Runner."""

from flickerlab.app.runner import launch_signal_check

if __name__ == "__main__":
    launch_signal_check()
