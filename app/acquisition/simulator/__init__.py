"""A simulated participant. All private."""
