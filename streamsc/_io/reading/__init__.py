"""From bytes in any supported format to batches."""
