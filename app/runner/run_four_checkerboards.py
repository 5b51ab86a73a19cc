"""Four reversing checkerboards, decoded by CCA. Start this from the PsychoPy Runner."""

from flickerlab.app.runner import launch

if __name__ == "__main__":
    launch("four-checkerboards")
