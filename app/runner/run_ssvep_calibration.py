"""Record a calibration and make the participant's model. Start this from the PsychoPy Runner."""

from flickerlab.app.runner import launch

if __name__ == "__main__":
    launch("ssvep-calibration")
