"""The daemon's loop, for use from Python with any source and sink."""

from streamsc.connectors.addresses import open_sink, open_source
from streamsc.connectors.base import Sink, Source
from streamsc.daemon.api import predict, run
from streamsc.daemon.status import Summary
from streamsc.features.batch import Batch, Reject
from streamsc.formats.base import Context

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
