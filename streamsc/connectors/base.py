"""What a source and a sink are."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

import pyarrow as pa

from streamsc.errors import ParameterError
from streamsc.features.batch import Batch, Reject
from streamsc.formats.base import Context, RunContext


class Topic(Protocol):
    topic: str

    def is_same(self, other: Any) -> bool: ...


class Source(ABC):
    """Yields batches, and can start again from any position that it has reported.

    Attributes
    ----------
    lag
        What is left to read, in the source's own unit, if it knows.
    lost
        Records that were gone before they could be read.
    trouble
        Why it cannot be read just now, if so.
    """

    lag: int | None = None
    lost: int = 0
    trouble: str | None = None

    @abstractmethod
    def read(self, position: Any, context: Context) -> Iterator[Batch]:
        """Batches from `position` on, or from the start if that is None.

        While it waits, it should yield an empty batch a few times a second.
        """

    @abstractmethod
    def position(self) -> Any:
        """The place just after the last batch yielded, as dicts, lists, text and numbers."""

    def _start_position(self, position: Any, context: RunContext) -> Any:
        return position

    def _topics(self) -> list[Topic]:
        return []

    def committed(self) -> None:  # noqa: B027
        """Called once everything up to `position()` is safe."""

    def close(self) -> None:  # noqa: B027
        """Called last, whatever happened."""

    def reads(self, path: Path) -> bool:
        """Whether a file written at this path would be, or replace, one of its inputs."""
        return False


def start_position(source: Source, position: Any, context: RunContext) -> Any:
    """The position to save before any row is read, where "the start" could move with time."""
    return source._start_position(position, context)


class Sink(ABC):
    """Takes labelled rows. A checkpoint calls `commit`, saves its result, then calls `publish`.

    Attributes
    ----------
    path
        The file or folder that it writes, if any.
    trouble
        Why it cannot be written just now, if so.
    """

    path: Path | None = None
    trouble: str | None = None

    def open(self, position: Any, context: Context) -> None:  # noqa: B027
        """Get ready to continue from what `commit` returned, or to start if that is None."""

    @abstractmethod
    def write(self, table: pa.Table, keys: pa.Array) -> None:
        """Take rows, and the text that identifies each."""

    @abstractmethod
    def commit(self) -> Any:
        """Make what was written durable, and return the position as plain data."""

    def publish(self) -> None:  # noqa: B027
        """Called once the position is saved: what was committed may be shown."""

    def close(self, *, complete: bool) -> None:  # noqa: B027
        """Called last. `complete` is false if the run failed."""


class Output(Sink):
    """A sink with the further things that a run asks. streamsc's own are of this class."""

    topic: Topic | None = None
    transactional = False
    untyped = False  # a column may change its type from one table to the next
    unsettled = False  # the saved position holds labels that a later commit can leave out

    @property
    def name(self) -> str | None:
        """What a state knows it by, if a run that was cut short must go on with this sink."""
        return str(self.path) if self.path else None

    def continues(self, position: Any, path: str) -> bool:
        """Whether it is the output that was at `path`, moved or copied here."""
        return False

    def flush(self, stop: threading.Event) -> None:
        """Called before a run's last commit, for what it writes in the background."""

    def refused(self) -> list[Reject]:
        """The rows that it could not take, since it was last asked."""
        return []


class Forwarding(Output):
    """Leaves the writing to another sink."""

    def __init__(self, inner: Sink) -> None:
        self.inner, self.path = inner, inner.path

    @property
    def trouble(self) -> str | None:  # type: ignore[override]
        return self.inner.trouble

    def open(self, position: Any, context: Context) -> None:
        self.inner.open(position, context)

    def write(self, table: pa.Table, keys: pa.Array) -> None:
        self.inner.write(table, keys)

    def commit(self) -> Any:
        return self.inner.commit()

    def publish(self) -> None:
        self.inner.publish()

    def close(self, *, complete: bool) -> None:
        self.inner.close(complete=complete)


def as_output(sink: Sink) -> Output:
    return sink if isinstance(sink, Output) else Forwarding(sink)


def check_apart(source: Source, sinks: list[Output]) -> None:
    """A run that read its own labels would never end."""
    written = [sink.topic for sink in sinks if sink.topic]
    for place, topic in enumerate(written):
        if any(map(topic.is_same, [*source._topics(), *written[:place]])):
            raise ParameterError(
                f"topic {topic.topic} is already a source or an output of this run; choose another"
            )
