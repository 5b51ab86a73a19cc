"""Starting from the PsychoPy Runner."""
