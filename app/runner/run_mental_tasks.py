"""Left hand, right hand and mental addition. Start this from the PsychoPy Runner."""

from flickerlab.app.runner import launch

if __name__ == "__main__":
    launch("mental-tasks")
