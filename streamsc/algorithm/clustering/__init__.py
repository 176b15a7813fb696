"""Codes to partitions: the graph, its spectrum, and the judge of its cuts."""
