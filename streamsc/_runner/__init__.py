"""The loops that join a source, a model and a sink."""
