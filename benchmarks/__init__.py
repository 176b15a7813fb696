"""Benchmarks. Each runs from the repository's root as `python -m benchmarks.NAME DATA`."""
