"""Wires protocols, stimuli and analysis together. Only the names in `__all__` are public."""
