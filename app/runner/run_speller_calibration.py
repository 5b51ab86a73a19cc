"""Record the speller's calibration and train TRCA. Start this from the PsychoPy Runner."""

from flickerlab.app.runner import launch

if __name__ == "__main__":
    launch("speller-calibration")
