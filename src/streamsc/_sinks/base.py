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
    _transactional: bool = False
    # Whether a column may change its type from one table to the next.
    _untyped: bool = False
    # Set while the saved position holds labels that a later commit can leave out.
    _unsettled: bool = False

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

    @property
    def _name(self) -> str | None:
        """What a state knows it by, if a run that was cut short must go on with this sink."""
        return str(self.path) if self.path else None

    def _continues(self, position: Any, path: str) -> bool:
        """Whether it is the output that was at `path`, moved or copied here."""
        return False

    def _refused(self) -> list[Reject]:
        """The rows that it could not take, since it was last asked."""
        return []

    def close(self, *, complete: bool) -> None:  # noqa: B027
        """Called last. `complete` is false if the run failed."""
