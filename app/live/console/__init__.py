"""The experimenter's console: a Qt window in a process of its own, fed by the recorder."""
