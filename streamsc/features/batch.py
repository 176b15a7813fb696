"""What every source yields: an Arrow table, and the records that did not get into it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import pyarrow as pa

from streamsc.errors import BadFile, BadRecord
from streamsc.wording import option

# A table that was read from text has its decimal mark under this key of its metadata. The mark is
# empty if nothing has settled it.
DECIMAL = b"streamsc.decimal"
# How much of a bad record is kept.
_PREVIEW_BYTES = 1 << 16

_Given = TypeVar("_Given")
_Made = TypeVar("_Made")
Faults = dict[int, str]  # what is wrong with the records at some places


class Reject(NamedTuple):
    """A record that could not become a row."""

    where: str
    reason: str
    record: str = ""


Reject.__module__ = "streamsc"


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

    __module__ = "streamsc"

    table: pa.Table | pa.RecordBatch | None = None
    rejects: Sequence[Reject] = ()
    where: Callable[[int], str] = "row {} of a batch".format
    keys: pa.Array | None = None
    # The rest is for streamsc's own sources. The bytes that a row was read from:
    record: Callable[[int], bytes] | None = field(default=None, kw_only=True)
    # If records may leave keys out, those that a row gave as null. Its other nulls were left out.
    nulls: Callable[[int], Collection[str]] | None = field(default=None, kw_only=True)
    # Told that the table cannot be used. It raises, takes the batch back, or gives another.
    refuse: Callable[[BadFile], "Batch | None"] | None = field(default=None, kw_only=True)


def each_record(
    records: Mapping[int, _Given], convert: Callable[[_Given], _Made], faults: Faults
) -> dict[int, _Made]:
    """Convert those that can be. This is the one place where a bad record is set aside."""
    converted = {}
    for place, record in records.items():
        try:
            converted[place] = convert(record)
        except BadRecord as error:
            faults.setdefault(place, str(error))
    return converted


def preview(record: bytes) -> str:
    return record[:_PREVIEW_BYTES].decode(errors="backslashreplace").rstrip("\r\n")


def not_utf8() -> str:
    """Why a file's record is bad, in the one wording by which its like can be counted."""
    return f"it is not UTF-8; to read such records, start anew with {option('encoding')}"
