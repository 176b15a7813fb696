"""The retained rows, and the index of their codes."""
