"""JSON records, one to a line or in one array."""
