"""Cued mental tasks, told apart by a classifier."""
