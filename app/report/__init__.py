"""Results as text, HTML and CSV. All private."""
