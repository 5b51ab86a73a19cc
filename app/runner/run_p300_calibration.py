"""A calibration for the P300 speller. Start this from the PsychoPy Runner."""

from flickerlab.app.runner import launch

if __name__ == "__main__":
    launch("p300-calibration")
