"""Scores, and tests of whether they could be chance."""
