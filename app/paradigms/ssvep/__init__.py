"""Steady-state visual evoked potentials: cued trials, free selection, speller and robot."""
