"""Code-modulated visual evoked potentials (c-VEP)."""
