"""Stopping rules, and the path that runs them over a stream."""
