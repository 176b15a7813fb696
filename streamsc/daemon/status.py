"""How a run is going."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from streamsc.connectors.base import Sink, Source
from streamsc.estimators.stream import StreamSC


@dataclass(kw_only=True)
class Summary:
    """What a run has done, so far or in all.

    Attributes
    ----------
    model
        The model, which is the run's own until the run ends.
    rows, rejected
        Rows accepted and records set aside by this run.
    rejects
        The file that has those records.
    lost
        Records that the source lost before they could be read.
    stopped
        Whether the run was told to stop before its source ended.
    """

    __module__ = "streamsc"

    model: StreamSC
    rows: int = 0
    rejected: int = 0
    rejects: Path | None = None
    lost: int = 0
    seconds: float = 0.0
    stopped: bool = False


@dataclass
class Status:
    """What the metrics and the health check read, from another thread."""

    summary: Summary
    source: Source
    sinks: Sequence[Sink]
    started: float = field(default_factory=time.monotonic)
    ticked: float = field(default_factory=time.monotonic)
    advanced: float = field(default_factory=time.monotonic)  # or had nothing to read
    records: int = 0  # by then
    checkpoint_time: float | None = None  # by the wall clock

    def tick(self) -> None:
        self.ticked = time.monotonic()
        records = self.summary.rows + self.summary.rejected
        if records != self.records or not self.source.lag:
            self.advanced, self.records = self.ticked, records
        self.summary.seconds = self.ticked - self.started
        self.summary.lost = max(self.source.lost, 0)
