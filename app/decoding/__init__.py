"""From settings to a running decoder: the same live, in replay and offline. All private."""
