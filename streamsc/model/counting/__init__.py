"""How many rows each cluster has had, by period."""
