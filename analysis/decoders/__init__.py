"""Decoders: each scores the classes in a window of EEG."""
