"""The loop that learning and labelling share: read, label, write, and now and then commit."""

import contextlib
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import pyarrow as pa

from streamsc._core.predictor import Verdict
from streamsc._io.base import Batch, Context, Reject, Sink, Source
from streamsc._io.extraction import extract
from streamsc._runner.metrics import serving
from streamsc._runner.pending import Pending
from streamsc._runner.rejects import RejectLog
from streamsc._runner.state import Progress
from streamsc._runner.status import Status, Summary
from streamsc._stream import CHECKPOINT, StreamSC
from streamsc._tables.table import Table
from streamsc.errors import ConnectorError

logger = logging.getLogger("streamsc")


@dataclass(frozen=True)
class Plan:
    """What a run was asked for, apart from the model."""

    source: Source
    sink: Sink
    context: Context
    rejects: Path | None
    commit_rows: int
    commit_seconds: float
    metrics_host: str
    metrics_port: int | None
    on_batch: Callable[[Summary], None] | None


def check_paths(source: Source, sink: Sink, rejects: Path | None) -> None:
    for path in filter(None, (sink.path, rejects)):
        if path.name == CHECKPOINT or source.reads(path):
            raise ConnectorError(f"{path} would be both written and read; put it elsewhere")
    if rejects and sink.path and rejects.resolve() == sink.path.resolve():
        raise ConnectorError(f"{rejects} cannot hold both the output and the rejects")


class Loop(ABC):
    def __init__(self, plan: Plan, model: StreamSC, progress: Progress, first_row: int) -> None:
        self.plan, self.source, self.sink, self.progress = plan, plan.source, plan.sink, progress
        check_paths(plan.source, plan.sink, plan.rejects)
        self.rejects = RejectLog(plan.rejects, None if progress.clean else progress.rejects)
        self.pending = Pending(first_row, progress.pending)
        self.summary = Summary(model=model, rejects=self.rejects.path)
        self.status = Status(self.summary, self.source, self.sink)
        self._committed = (0, 0, time.monotonic())  # rows, rejects and time at the last commit

    @abstractmethod
    def label(self, rows: Table) -> Verdict:
        """The labels that these rows make known, oldest first."""

    def finish(self) -> Verdict:
        """The labels still owed when the source has ended."""
        return Verdict.unknown(0)

    def output(self, table: pa.Table, keys: pa.Array) -> None:
        self.sink.write(table, keys)

    def save(self) -> None:  # noqa: B027
        """Record `progress`."""

    def busy(self) -> bool:
        """Whether a commit now would have to wait for something."""
        return False

    def turn(self) -> None:  # noqa: B027
        """Called before each batch, also while idle."""

    def run(self) -> Summary:
        plan = self.plan
        with self._connected(), serving(self.status, plan.metrics_host, plan.metrics_port):
            batches = self.source.read(self.progress.source, plan.context)
            # The first batch comes before anything is written, so that a mistake changes nothing.
            first = next(batches, Batch())
            self._commit(clean=False, moved=False)
            for batch in chain([first], batches):
                self.turn()
                self._take(batch)
                self.status.tick()
                if plan.on_batch:
                    plan.on_batch(self.summary)
                if plan.context.stop.is_set():
                    self.summary.stopped = True
                    break
                if self._is_due():
                    self._commit(clean=False)
            # Rows in the warm-up can wait for the next run only if there will be one.
            if not (self.summary.stopped and plan.context.resumable):
                self._write(self.finish(), always=True)
            self._commit(clean=True)
        self.status.tick()
        return self.summary

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        complete = False
        try:
            self.sink.open(
                self.progress.sink, replace(self.plan.context, _after_crash=not self.progress.clean)
            )
            yield
            complete = True
        finally:
            self.rejects.close()
            try:
                self.sink.close(complete=complete)
            finally:
                self.source.close()

    def _take(self, batch: Batch) -> None:
        if batch.table is None or not len(batch.table):
            self.reject(list(batch.rejects))
            return
        columns = self.progress.columns
        rows, ids, keys, rejects = extract(batch, columns)
        count = rows.values.shape[0]
        if why := self.pending.misfit(columns.ids, ids):
            self.reject(
                [*batch.rejects, *(Reject(batch.where(i), why) for i in range(len(batch.table)))]
            )
            return
        self.reject(rejects)
        self.pending.push(columns.ids, ids, keys, count)
        self._write(self.label(rows))
        self.summary.rows += count

    def reject(self, rejects: list[Reject]) -> None:
        self.rejects.add(rejects)
        if rejects and not self.summary.rejected:
            where, reason, _ = rejects[0]
            logger.warning("%s: %s; bad records go to %s", where, reason, self.rejects.path)
        self.summary.rejected += len(rejects)
        self.progress.rejected += len(rejects)

    def _write(self, verdict: Verdict, *, always: bool = False) -> None:
        """`always` writes even no rows, so that an output with none still has its columns."""
        unknown_for_now = self.plan.context.resumable and not self.pending.knows_columns
        if len(verdict.labels) or (always and not unknown_for_now):
            self.output(*self.pending.pop(verdict))

    def _is_due(self) -> bool:
        rows, rejected, when = self._committed
        fresh = self.summary.rows - rows + self.summary.rejected - rejected
        lateness = max(
            fresh / self.plan.commit_rows, (time.monotonic() - when) / self.plan.commit_seconds
        )
        # A daemon would rather be late than stall, but only by one more interval.
        return fresh > 0 and lateness >= (2 if self.plan.context.follow and self.busy() else 1)

    def _commit(self, *, clean: bool, moved: bool = True) -> None:
        """The checkpoint is the commit point. What comes before it is undone by a crash, and
        what comes after it is done again."""
        progress = self.progress
        progress.rejects = self.rejects.commit()
        progress.sink = self.sink.commit()
        progress.source = self.source.position() if moved else progress.source
        progress.pending, progress.clean = self.pending.saved(), clean
        self.save()
        self.sink.publish()
        self.rejects.publish()
        if moved:
            self.source.committed()
        self._committed = (self.summary.rows, self.summary.rejected, time.monotonic())
