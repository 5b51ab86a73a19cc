"""The P300 speller: a matrix whose rows and columns flash."""
