"""The daemon's loop, for use from Python with any source and sink."""

from streamsc._daemon.api import predict, run
from streamsc._daemon.status import Summary
from streamsc._formats.batch import Batch, Context, Reject
from streamsc._sinks.addresses import open_sink
from streamsc._sinks.base import Sink
from streamsc._sources.addresses import open_source
from streamsc._sources.base import Source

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
