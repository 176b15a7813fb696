"""The loop of every run: read, label, write, and now and then commit.

What differs between runs comes in two parts: where the rows arrive from, and the task done on them.
"""

import contextlib
import logging
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from streamsc.algorithm.labelling.predictor import Prediction, Predictor
from streamsc.connectors.base import start_position
from streamsc.daemon.events import EventLog
from streamsc.daemon.metrics import serving
from streamsc.daemon.options import NAME, RunOptions
from streamsc.daemon.pending import Pending
from streamsc.daemon.rejects import RejectLog
from streamsc.daemon.retained_ids import RetainedIds
from streamsc.daemon.state import Progress
from streamsc.daemon.status import Status, Summary
from streamsc.estimators.stream import StreamSC, model_of
from streamsc.features.batch import Reject
from streamsc.features.extraction import Extracted
from streamsc.features.text.redaction import redacted
from streamsc.features.times import UNREADABLE
from streamsc.formats.base import RunContext
from streamsc.model.model import Model
from streamsc.storage.disk import PRIVATE, USUAL
from streamsc.storage.lock import is_state_folder

logger = logging.getLogger("streamsc")


class Arrival(NamedTuple):
    found: Extracted
    where: Callable[[int], str]
    label: Callable[[Extracted], Prediction]  # the labels that its rows make known, oldest first


class Task(Protocol):
    will_resume: bool  # a later run may go on with this output

    def between_batches(self) -> bool:
        """Called also while idle. Returns whether something was done that needs a commit."""

    def finish(self) -> Prediction:
        """The labels still owed when the source has ended."""

    def save(self) -> None:
        """Record the loop's `progress`."""


class Loop:
    def __init__(
        self,
        options: RunOptions,
        context: RunContext,
        model: StreamSC,
        progress: Progress,
        first_row: int,
    ) -> None:
        self.options, self.context, self.progress = options, context, progress
        self.source, self.sink = options.source, options.sink
        progress.columns.wanted.check_ids_against(progress.details)
        options.check_places()
        self.events = EventLog(options.events, progress)
        in_state = options.rejects and is_state_folder(options.rejects.parent)
        self.rejects = RejectLog(
            options.rejects,
            None if progress.clean else progress.rejects,
            USUAL if in_state else PRIVATE,
        )
        self.pending = Pending(first_row, progress.pending)
        self.retained: RetainedIds | None = None  # if there will be a checkpoint
        self.ask = partial(Predictor.predict, details=progress.details)
        self.summary = Summary(model=model, rejects=self.rejects.path)
        self.status = Status(self.summary, self.source, options.sinks)
        self._committed = (0, 0, 0, time.monotonic())  # rows, rejects, losses and time
        self._warned = False  # of a time that cannot be read

    @property
    def model(self) -> Model:
        return model_of(self.summary.model)

    def arrivals(self, label: Callable[[Extracted], Prediction]) -> Generator[Arrival]:
        """Those of its own source."""
        batches = self.source.read(self.progress.source, self.context)
        self.progress.columns.known = self.model.features.names
        for batch, found in self.progress.columns.extract_all(batches):
            yield Arrival(found, batch.where, label)

    def run(self, task: Task, arrivals: Generator[Arrival]) -> Summary:
        options, context, progress = self.options, self.context, self.progress
        metrics = serving(self.status, options.metrics_host, options.metrics_port)
        self._task = task
        with metrics, self._connected(), contextlib.closing(arrivals):
            if context.resumable or context.follow:
                progress.source = start_position(self.source, progress.source, context)
            # The first batch comes before anything is written, so that a mistake changes nothing.
            first = list(islice(arrivals, 1))
            self._checkpoint(clean=False)
            self.events.add_unsent()
            if task.between_batches():
                self._checkpoint(clean=False)
            for arrival in chain(first, arrivals):
                self._take(arrival)
                self.status.tick()
                if options.on_batch:
                    options.on_batch(self.summary)
                if context.stop.is_set():
                    self.summary.stopped = True
                    break
                if task.between_batches() or self._is_due():
                    self._commit(clean=False)
            if context.stop.is_set():
                context.cut_short.set()
            # Rows in the warm-up can wait for the next run only if there will be one.
            if not (self.summary.stopped and context.resumable):
                self._write(task.finish(), always=True)
            for sink in options.sinks:
                sink.flush(context.stop)
            # The last transaction is open during this checkpoint.
            if any(sink.transactional for sink in options.sinks):
                self._commit(clean=False)
            self._commit(clean=True)
        self.status.tick()
        return self.summary

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        complete, progress = False, self.progress
        context = replace(self.context, after_crash=not progress.clean, resumed=progress.time > 0)
        with contextlib.ExitStack() as closing:
            closing.callback(self.source.close)
            for sink in self.options.sinks:
                closing.callback(lambda sink=sink: sink.close(complete=complete))  # type: ignore[misc]
            closing.callback(self.rejects.close)
            self.sink.open(progress.sink, context)
            self.events.open(context)
            yield
            complete = True

    def _take(self, arrival: Arrival) -> None:
        found, names = arrival.found, self.progress.columns.wanted.ids
        if found.n_rows:
            ids, faults = self.pending.fitted(names, found.ids, loose=self.sink.untyped)
            rejects = {n: Reject(arrival.where(found.places[n]), why) for n, why in faults.items()}
            found = found._replace(ids=ids).without(rejects)
        self._reject(found.rejects)
        if not found.n_rows:
            return
        if found.times is not None and not self._warned and np.isnan(found.times).any():
            self._warned, row = True, self.pending.next_row + int(np.isnan(found.times).argmax())
            logger.warning("row %s: %s", f"{row:,}", UNREADABLE)
        self.pending.push(names, found.ids, found.keys, found.n_rows)
        self._write(arrival.label(found))
        self.summary.rows += found.n_rows

    def _reject(self, rejects: list[Reject]) -> None:
        if rejects and not self.summary.rejected:
            where, reason, _ = rejects[0]
            shown = f"{where}: {redacted(reason) if self.model.settings.redact else reason}"
            self.rejects.check_open(shown)
            logger.warning("%s; bad records go to %s", shown, self.rejects.path)
        self.rejects.add(rejects)
        self.summary.rejected += len(rejects)
        self.progress.rejected += len(rejects)

    def _write(self, prediction: Prediction, *, always: bool = False) -> None:
        """`always` writes even no rows, so that an output with none still has its columns."""
        unknown_for_now = self._task.will_resume and not self.pending.knows_columns
        if len(prediction.labels) or (always and not unknown_for_now):
            details = self.progress.details
            table, keys = self.pending.pop(prediction, [name for name in details if name != NAME])
            if NAME in details:
                names = map(self.summary.model.names.get, table["cluster"].to_pylist())
                table = table.append_column(NAME, pa.array(names, pa.string()))
            self.sink.write(table, keys)
            if self.retained:
                self.retained.add(table, self.model)

    def _is_due(self) -> bool:
        rows, rejected, lost, when = self._committed
        fresh = self.summary.rows - rows + self.summary.rejected - rejected
        lateness = max(
            fresh / self.options.commit_rows,
            (time.monotonic() - when) / self.options.commit_seconds,
        )
        # A daemon would rather be late than wait for a recluster, but only by one more interval.
        may_be_late = self.context.follow and self.model.learner.is_busy
        unsettled = any(sink.unsettled for sink in self.options.sinks)
        is_needed = fresh > 0 or unsettled or self.source.lost != lost
        return is_needed and lateness >= (2 if may_be_late else 1)

    def _commit(self, *, clean: bool) -> None:
        # If every record so far is bad, the fault is likelier the command's. Then none is used up.
        if self.model.n_seen or self.context.follow or not self.summary.rejected:
            self.progress.source = self.source.position()
        self._checkpoint(clean=clean)
        self.source.committed()

    def _checkpoint(self, *, clean: bool) -> None:
        """The checkpoint is the commit point. What comes before it is undone by a crash, and
        what comes after it is done again."""
        progress = self.progress
        progress.sink = self.sink.commit()
        self._reject(refused := self.sink.refused())
        self.summary.rows -= min(len(refused), self.summary.rows)
        self._reject(self.events.commit())
        progress.rejects = self.rejects.commit()
        progress.pending, progress.clean = self.pending.saved(), clean
        self._task.save()
        for sink in self.options.sinks:
            sink.publish()
        self.rejects.publish()
        summary = self.summary
        self._committed = (summary.rows, summary.rejected, self.source.lost, time.monotonic())
