"""The c-VEP speller. Start this from the PsychoPy Runner."""

from flickerlab.app.runner import launch

if __name__ == "__main__":
    launch("cvep-speller")
