"""Work on finished recordings. All private."""
