"""Free selection by c-VEP. Start this from the PsychoPy Runner."""

from flickerlab.app.runner import launch

if __name__ == "__main__":
    launch("cvep-select")
