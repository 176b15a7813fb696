"""Delimited text, however it is laid out."""
