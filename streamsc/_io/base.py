"""What a source and a sink are."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from streamsc._io.columns import Columns, Selection

# How long a source waits for rows before it hands control back, in seconds.
POLL_SECONDS = 0.2
# How much of a bad record is kept.
_PREVIEW_BYTES = 1 << 16


class Reject(NamedTuple):
    """A record that could not become a row."""

    where: str
    reason: str
    record: str = ""


def preview(record: bytes) -> str:
    return record[:_PREVIEW_BYTES].decode(errors="backslashreplace").rstrip("\r\n")


@dataclass
class Batch:
    """What a source yields. `Batch()` says only that nothing has arrived.

    Attributes
    ----------
    table
        The rows, with their feature and id columns and any others.
    rejects
        The records among them that could not be read.
    where
        Says where the row at a place in the table came from, should it turn out to be bad.
    keys
        Text that identifies each row even if it is read again in another order.
    """

    table: pa.Table | pa.RecordBatch | None = None
    rejects: Sequence[Reject] = ()
    where: Callable[[int], str] = "row {} of a batch".format
    keys: pa.Array | None = None
    # Set if the source has already chosen the columns.
    _selection: Selection | None = field(default=None, kw_only=True, repr=False)


@dataclass(frozen=True, kw_only=True)
class Context:
    """What the run asks of its source and sink.

    Attributes
    ----------
    follow
        Wait for more rows at the end, until `stop` is set.
    resumable
        Positions are saved, and a later run may be opened at one.
    overwrite
        An output that exists may be replaced.
    batch_rows
        About how many rows to yield at a time.
    stop
        Set when the run is to end.
    """

    follow: bool = False
    resumable: bool = False
    overwrite: bool = False
    batch_rows: int = 4000
    stop: threading.Event = field(default_factory=threading.Event)
    _columns: Columns = field(default_factory=Columns)
    _after_crash: bool = False  # output beyond the saved position is this state's own
    _shared: bool = False  # other processes may be reading the same source, to share its rows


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

    def committed(self) -> None:  # noqa: B027
        """Called once everything up to `position()` is safe."""

    def close(self) -> None:  # noqa: B027
        """Called last, whatever happened."""

    def reads(self, path: Path) -> bool:
        """Whether a file written at this path would be, or replace, one of its inputs."""
        return False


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
