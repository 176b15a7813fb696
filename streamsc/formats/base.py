"""What a reader is, and what it is told."""

import codecs
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import pyarrow as pa

from streamsc.errors import ParameterError
from streamsc.features.wanted import Wanted
from streamsc.formats.streams import Stream

# How long a source waits for rows before it hands control back, in seconds.
POLL_SECONDS = 0.2


def at_line(name: str, line: int) -> str:
    return f"{name}, line {line}"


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


@dataclass(frozen=True, kw_only=True)
class RunContext(Context):
    """With what only streamsc's own sources and sinks are told."""

    wanted: Wanted = field(default_factory=Wanted)
    may_grow: bool = False  # a later run reads what is added to the files
    resumed: bool = False  # the state has been run on before
    after_crash: bool = False  # output beyond the saved position is this state's own
    shared: bool = False  # other processes may be reading the same source, to share its rows
    private: bool = False  # the files that a sink makes are for their owner alone
    # Set if the stop came before the source's end.
    cut_short: threading.Event = field(default_factory=threading.Event)

    @classmethod
    def of(cls, context: Context) -> Self:
        """Users may also open them with a context of their own."""
        return context if isinstance(context, cls) else cls(**vars(context))


class BinaryFormat(NamedTuple):
    suffixes: tuple[str, ...]  # which a folder is searched for
    magics: tuple[bytes, ...]  # what its files start with
    read: Callable[[Stream, int, RunContext], Iterator[pa.RecordBatch]]  # from the given row on


def after(batches: Iterable[pa.RecordBatch], skip: int, size: int) -> Iterator[pa.RecordBatch]:
    """The rows after the first `skip`, at most `size` at a time."""
    for batch in batches:
        for start in range(skip, len(batch), size):
            yield batch.slice(start, size)
        skip = max(skip - len(batch), 0)


@dataclass(frozen=True)
class TextOptions:
    """How text files are written. None works it out from each file.

    Attributes
    ----------
    encoding
        A Python codec name, such as "cp1252".
    delimiter
        The character between the fields of a CSV file.
    decimal
        "." or ",".
    header
        Whether a CSV file has a line of column names.
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None

    def __post_init__(self) -> None:
        try:
            b"a".decode(codecs.lookup(self.encoding or "utf-8").name, "replace")
        except (LookupError, UnicodeError):
            raise ParameterError(f"there is no text encoding named {self.encoding!r}") from None
        mark = self.delimiter
        if mark is not None and not (len(mark) == 1 and mark.isascii() and mark not in '"\r\n'):
            raise ParameterError(f"the delimiter must be one ASCII character, not {mark!r}")
        if self.decimal not in (None, ".", ","):
            raise ParameterError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")
