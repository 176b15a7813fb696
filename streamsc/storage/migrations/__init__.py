"""Opens what earlier releases stored, one format version at a time."""
