"""Texts on their way to vectors: embedders, and the masking of log lines."""
