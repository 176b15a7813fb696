"""What a sink is."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import pyarrow as pa

from streamsc._formats.batch import Context, Reject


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
