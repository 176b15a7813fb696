"""What a source is."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from streamsc._formats.batch import Batch, Context, RunContext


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
