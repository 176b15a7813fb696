"""Rows to codes: scaling, sketches, the dictionary and the coders."""
