"""The loop that learning and labelling share: read, label, write, and now and then commit."""

import contextlib
import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, combinations, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from streamsc.algorithm.labelling.predictor import LEVELS, PROBABILITY, Prediction, Predictor
from streamsc.connectors.base import Output, Source, start_position
from streamsc.daemon.events import EventLog
from streamsc.daemon.metrics import serving
from streamsc.daemon.pending import Pending
from streamsc.daemon.rejects import RejectLog
from streamsc.daemon.retained_ids import RetainedIds
from streamsc.daemon.state import Progress
from streamsc.daemon.status import Status, Summary
from streamsc.errors import ConnectorError
from streamsc.estimators.stream import StreamSC, model_of
from streamsc.features.times import UNREADABLE
from streamsc.formats.base import Reject, RunContext
from streamsc.formats.extraction import Extracted, extract
from streamsc.model.model import Model
from streamsc.storage.archive import CHECKPOINT
from streamsc.storage.disk import PRIVATE, USUAL
from streamsc.storage.lock import is_state_folder

logger = logging.getLogger("streamsc")

NAME = "name"


@dataclass(frozen=True)
class RunOptions:
    """What a run was asked for, apart from the model."""

    source: Source
    sink: Output
    context: RunContext
    rejects: Path | None
    commit_rows: float = math.inf
    commit_seconds: float = math.inf
    metrics_host: str = "127.0.0.1"
    metrics_port: int | None = None
    on_batch: Callable[[Summary], object] | None = None
    details: Sequence[str] = ()  # the further columns that were asked for
    events: Output | None = None
    time: str | None = None  # a column of times that the state may not know yet


def details_named(*, levels: bool, probability: bool, names: bool) -> list[str]:
    return [*LEVELS * levels, *[PROBABILITY] * probability, *[NAME] * names]


class Arrival(NamedTuple):
    """A batch, and the way to label it."""

    found: Extracted
    where: Callable[[int], str]
    label: Callable[[], Prediction]


def check_paths(options: RunOptions) -> None:
    events = options.events.path if options.events else None
    given = {"output": options.sink.path, "rejects": options.rejects, "events": events}
    paths = {name: path for name, path in given.items() if path}
    for path in paths.values():
        if path.name == CHECKPOINT or options.source.reads(path):
            raise ConnectorError(f"{path} would be both written and read; put it elsewhere")
    for one, other in combinations(paths, 2):
        if paths[one].resolve() == paths[other].resolve():
            raise ConnectorError(f"{paths[other]} cannot hold both the {one} and the {other}")


class Loop(ABC):
    def __init__(
        self, options: RunOptions, model: StreamSC, progress: Progress, first_row: int
    ) -> None:
        self.options, self.progress = options, progress
        self.source, self.sink = options.source, options.sink
        progress.columns.check_ids_against(progress.details)
        check_paths(options)
        self.events = EventLog(options.events, progress)
        in_state = options.rejects and is_state_folder(options.rejects.parent)
        self.rejects = RejectLog(
            options.rejects,
            None if progress.clean else progress.rejects,
            USUAL if in_state else PRIVATE,
        )
        self.pending = Pending(first_row, progress.pending)
        progress.columns.loose_ids = options.sink.untyped
        self.retained: RetainedIds | None = None  # if there will be a checkpoint
        self.ask = partial(Predictor.predict, details=progress.details)
        self.summary = Summary(model=model, rejects=self.rejects.path)
        self.status = Status(self.summary, self.source, self._sinks)
        self._committed = (0, 0, 0, time.monotonic())  # rows, rejects, losses and time
        self._warned = False  # of a time that cannot be read

    @property
    def model(self) -> Model:
        return model_of(self.summary.model)

    @abstractmethod
    def label(self, found: Extracted) -> Prediction:
        """The labels that these rows make known, oldest first."""

    def arrivals(self) -> Generator[Arrival]:
        for batch in self.source.read(self.progress.source, self.options.context):
            found = extract(batch, self.progress.columns)
            yield Arrival(found, batch.where, partial(self.label, found))

    def finish(self) -> Prediction:
        """The labels still owed when the source has ended."""
        return Prediction.unknown(0)

    def save(self) -> None:  # noqa: B027
        """Record `progress`."""

    def will_resume(self) -> bool:
        """Whether a later run may go on with this output."""
        return self.options.context.resumable

    def busy(self) -> bool:
        """Whether a commit now would have to wait for something."""
        return False

    def between_batches(self) -> bool:
        """Called also while idle. Returns whether something was done that needs a commit."""
        return False

    def run(self) -> Summary:
        options, context, progress = self.options, self.options.context, self.progress
        metrics = serving(self.status, options.metrics_host, options.metrics_port)
        with metrics, self._connected(), contextlib.closing(self.arrivals()) as arrivals:
            if context.resumable or context.follow:
                progress.source = start_position(self.source, progress.source, context)
            # The first batch comes before anything is written, so that a mistake changes nothing.
            first = list(islice(arrivals, 1))
            self._checkpoint(clean=False)
            self.events.add_unsent()
            if self.between_batches():
                self._checkpoint(clean=False)
            for arrival in chain(first, arrivals):
                self.take(arrival)
                self.status.tick()
                if options.on_batch:
                    options.on_batch(self.summary)
                if context.stop.is_set():
                    self.summary.stopped = True
                    break
                if self.between_batches() or self._is_due():
                    self._commit(clean=False)
            if context.stop.is_set():
                context.cut_short.set()
            # Rows in the warm-up can wait for the next run only if there will be one.
            if not (self.summary.stopped and context.resumable):
                self._write(self.finish(), always=True)
            # The last transaction is open during this checkpoint.
            if any(sink.transactional for sink in self._sinks):
                self._commit(clean=False)
            self._commit(clean=True)
        self.status.tick()
        return self.summary

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        complete, progress = False, self.progress
        context = replace(
            self.options.context, after_crash=not progress.clean, resumed=progress.time > 0
        )
        with contextlib.ExitStack() as closing:
            closing.callback(self.source.close)
            for sink in self._sinks:
                closing.callback(lambda sink=sink: sink.close(complete=complete))  # type: ignore[misc]
            closing.callback(self.rejects.close)
            self.sink.open(progress.sink, context)
            self.events.open(context)
            yield
            complete = True

    @property
    def _sinks(self) -> list[Output]:
        return [self.sink, *filter(None, [self.options.events])]

    def take(self, arrival: Arrival) -> None:
        found, columns = arrival.found, self.progress.columns
        self._reject(found.rejects)
        if not found.n_rows:
            return
        if why := self.pending.match_id_types(columns.ids, found.ids, loose=columns.loose_ids):
            self._reject([Reject(arrival.where(row), why) for row in range(found.n_rows)])
            return
        if found.times is not None and not self._warned and np.isnan(found.times).any():
            self._warned, row = True, self.pending.next_row + int(np.isnan(found.times).argmax())
            logger.warning("row %s: %s", f"{row:,}", UNREADABLE)
        self.pending.push(columns.ids, found.ids, found.keys, found.n_rows)
        self._write(arrival.label())
        self.summary.rows += found.n_rows

    def _reject(self, rejects: list[Reject]) -> None:
        self.rejects.add(rejects)
        if rejects and not self.summary.rejected:
            where, reason, _ = rejects[0]
            logger.warning("%s: %s; bad records go to %s", where, reason, self.rejects.path)
        self.summary.rejected += len(rejects)
        self.progress.rejected += len(rejects)

    def _write(self, prediction: Prediction, *, always: bool = False) -> None:
        """`always` writes even no rows, so that an output with none still has its columns."""
        unknown_for_now = self.will_resume() and not self.pending.knows_columns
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
        # A daemon would rather be late than stall, but only by one more interval.
        unsettled = any(sink.unsettled for sink in self._sinks)
        return (fresh > 0 or unsettled or self.source.lost != lost) and lateness >= (
            2 if self.options.context.follow and self.busy() else 1
        )

    def _commit(self, *, clean: bool) -> None:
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
        self.save()
        for sink in self._sinks:
            sink.publish()
        self.rejects.publish()
        summary = self.summary
        self._committed = (summary.rows, summary.rejected, self.source.lost, time.monotonic())
