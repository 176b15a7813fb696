"""The retained rows, and the search for their neighbours."""
