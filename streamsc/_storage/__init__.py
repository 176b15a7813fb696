"""Saving: one versioned, checksummed file with no pickle in it."""
