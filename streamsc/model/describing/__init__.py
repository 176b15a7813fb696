"""What a cluster is like, for people: its words, or its telling features."""
