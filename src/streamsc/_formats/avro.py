"""Avro container files."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import pyarrow as pa

from streamsc._extras import require
from streamsc._formats.batch import Context
from streamsc._formats.binary import BinaryFormat
from streamsc._formats.json_values import ARRAY
from streamsc._formats.streams import Stream

# Records are Python objects until they make a batch, so batches are small.
_RECORDS_AT_ONCE = 500


def read_avro(stream: Stream, skip: int, context: Context) -> Iterator[pa.RecordBatch]:
    fastavro = require("fastavro", "avro")
    try:
        records = islice(fastavro.reader(stream), skip, None)
        while some := list(islice(records, min(context.batch_rows, _RECORDS_AT_ONCE))):
            some = [record if isinstance(record, dict) else {ARRAY: record} for record in some]
            yield pa.record_batch({key: _column([r.get(key) for r in some]) for key in some[0]})
    except (
        ValueError,
        LookupError,
        TypeError,
        MemoryError,
        fastavro.schema.SchemaParseException,
    ) as error:
        raise EOFError(f"its Avro cannot be read: {error}") from None


def _column(values: list[Any]) -> pa.Array:
    """A union of unlike types is taken as text."""
    try:
        return pa.array(values)
    except pa.ArrowException:
        return pa.array([None if value is None else str(value) for value in values])


AVRO = BinaryFormat(("avro",), (b"Obj\x01",), read_avro)
