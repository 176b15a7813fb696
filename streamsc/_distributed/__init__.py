"""Fitting and labelling on a Dask cluster."""
