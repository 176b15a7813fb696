"""Avro container files."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import pyarrow as pa

from streamsc.checks import require
from streamsc.errors import MissingExtraError
from streamsc.formats.base import BinaryFormat, RunContext
from streamsc.formats.json.values import ARRAY
from streamsc.formats.streams import Stopped, Stream

# Records are Python objects until they make a batch, so batches are small.
_RECORDS_AT_ONCE = 500
_TYPES = {
    **dict.fromkeys(("int", "long"), pa.int64()),
    **dict.fromkeys(("float", "double"), pa.float64()),
    **dict.fromkeys(("string", "enum"), pa.string()),
    **dict.fromkeys(("bytes", "fixed"), pa.binary()),
    "boolean": pa.bool_(),
}


def read_avro(stream: Stream, skip: int, context: RunContext) -> Iterator[pa.RecordBatch]:
    fastavro = require("fastavro", "avro")
    try:
        reader = fastavro.reader(stream)
        schema, records = reader.writer_schema, islice(reader, skip, None)
        fields = schema.get("fields", ()) if isinstance(schema, dict) else ()
        kinds = {field["name"]: _arrow_type(field["type"]) for field in fields}
        while some := list(islice(records, min(context.batch_rows, _RECORDS_AT_ONCE))):
            some = [record if isinstance(record, dict) else {ARRAY: record} for record in some]
            columns = {key: _column([r.get(key) for r in some], kinds.get(key)) for key in some[0]}
            yield pa.record_batch(columns)
    except (OSError, Stopped):
        raise
    except Exception as error:  # damaged bytes can raise anything
        if "need to install" in str(error):
            raise MissingExtraError(str(error)) from None
        raise EOFError(f"its Avro cannot be read: {error}") from None


def _arrow_type(kind: Any) -> pa.DataType | None:
    """None leaves it to the values."""
    if isinstance(kind, list):
        others = [each for each in kind if each != "null"]
        return _arrow_type(others[0]) if len(others) == 1 else None
    if not isinstance(kind, dict):
        return _TYPES.get(kind)
    if kind.get("logicalType") == "decimal":
        digits = kind["precision"]
        return pa.decimal128(digits, kind.get("scale", 0)) if digits <= 38 else None
    if kind["type"] == "array":
        return None if (item := _arrow_type(kind["items"])) is None else pa.list_(item)
    if kind["type"] == "record":
        fields = {field["name"]: _arrow_type(field["type"]) for field in kind["fields"]}
        return None if any(each is None for each in fields.values()) else pa.struct(fields)
    return None if "logicalType" in kind else _arrow_type(kind["type"])


def _column(values: list[Any], kind: pa.DataType | None) -> pa.Array:
    """A union of unlike types is taken as text."""
    try:
        return pa.array(values, kind)
    except pa.ArrowException:
        return pa.array([None if value is None else str(value) for value in values])


AVRO = BinaryFormat(("avro",), (b"Obj\x01",), read_avro)
