"""Bytes to batches, with a module for each format."""
