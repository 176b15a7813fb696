"""The daemon's loop, for use from Python with any source and sink."""

from streamsc._io.addresses import open_sink, open_source
from streamsc._io.base import Batch, Context, Reject, Sink, Source
from streamsc._runner.api import predict, run
from streamsc._runner.status import Summary

__all__ = [
    "Batch",
    "Context",
    "Reject",
    "Sink",
    "Source",
    "Summary",
    "open_sink",
    "open_source",
    "predict",
    "run",
]
