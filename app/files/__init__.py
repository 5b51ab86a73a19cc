"""Reading, writing and exporting recordings."""
