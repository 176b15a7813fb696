"""The numerical stages. They take and return arrays, and know nothing of river or files."""
