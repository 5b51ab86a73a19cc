"""What all else builds on: the session header, models, channels, processes and file names."""
