"""A folder per kind of experiment. `_paradigm.py` says what each must give."""
