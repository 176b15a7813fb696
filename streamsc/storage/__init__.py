"""The saved format, its migrations, and safe writing to disk."""
