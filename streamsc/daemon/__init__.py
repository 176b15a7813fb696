"""Read, label, write, commit."""
