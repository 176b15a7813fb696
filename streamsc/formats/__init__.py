"""Bytes to Arrow tables and back, with a module for each format."""
