"""The daemon's steps, spread over a Dask cluster."""
