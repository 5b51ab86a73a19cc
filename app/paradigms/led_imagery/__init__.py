"""LED-cued imagery, detected by the coherence of its epochs."""
