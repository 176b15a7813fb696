"""Avro container files."""

import json
from collections.abc import Iterator
from itertools import islice
from typing import Any

import pyarrow as pa

from streamsc.checks import require
from streamsc.features.names import ARRAY
from streamsc.formats.base import BinaryFormat, RunContext
from streamsc.formats.streams import Stream, as_damage

# Records are Python objects until they make a batch, so batches are small.
_RECORDS_AT_ONCE = 500
_TYPES = {
    **dict.fromkeys(("int", "long"), pa.int64()),
    **dict.fromkeys(("float", "double"), pa.float64()),
    **dict.fromkeys(("string", "enum"), pa.string()),
    **dict.fromkeys(("bytes", "fixed"), pa.binary()),
    "boolean": pa.bool_(),
}
_TIMES = {"date": pa.date32()} | {
    f"{local}timestamp-{name}": pa.timestamp(unit, None if local else "UTC")
    for local in ("", "local-")
    for name, unit in (("millis", "ms"), ("micros", "us"), ("nanos", "ns"))
}


def read_avro(stream: Stream, skip: int, context: RunContext) -> Iterator[pa.RecordBatch]:
    fastavro = require("fastavro", "avro")
    with as_damage(Exception):  # damaged bytes can raise anything
        reader = fastavro.block_reader(stream)
        if reader.codec == "snappy":
            require("cramjam", "avro")
        schema = reader.writer_schema
        fields = schema.get("fields", ()) if isinstance(schema, dict) else ()
        named: dict[str, Any] = {}
        kinds = {field["name"]: _arrow_type(field["type"], named) for field in fields}
        # Times stay as numbers, since Python cannot hold all that Avro can.
        plain = fastavro.parse_schema(_without_times(json.loads(reader.metadata["avro.schema"])))
        blocks = (_records(block, plain) for block in reader)
        records = islice((record for block in blocks for record in block), skip, None)
        while some := list(islice(records, min(context.batch_rows, _RECORDS_AT_ONCE))):
            some = [record if isinstance(record, dict) else {ARRAY: record} for record in some]
            columns = {key: _column([r.get(key) for r in some], kinds.get(key)) for key in some[0]}
            yield pa.record_batch(columns)


def _records(block: Any, schema: Any) -> Iterator[Any]:
    read = require("fastavro", "avro").schemaless_reader
    for _ in range(block.num_records):
        yield read(block.bytes_, schema)
    if block.bytes_.read(1):
        raise EOFError("a block holds more records than it says")


def _without_times(schema: Any) -> Any:
    if isinstance(schema, dict):
        is_time = schema.get("logicalType") in _TIMES
        kept = (key for key in schema if not (is_time and key == "logicalType"))
        return {key: _without_times(schema[key]) for key in kept}
    return list(map(_without_times, schema)) if isinstance(schema, list) else schema


def _arrow_type(kind: Any, named: dict[str, Any]) -> pa.DataType | None:
    """None leaves it to the values. `named` gathers the records, which later fields may name."""
    if isinstance(kind, list):
        others = [each for each in kind if each != "null"]
        return _arrow_type(others[0], named) if len(others) == 1 else None
    if not isinstance(kind, dict):
        return (named | _TYPES).get(kind)
    if kind.get("logicalType") == "decimal":
        digits = kind["precision"]
        return pa.decimal128(digits, kind.get("scale", 0)) if digits <= 38 else None
    if kind["type"] == "array":
        return None if (item := _arrow_type(kind["items"], named)) is None else pa.list_(item)
    if kind["type"] == "record":
        fields = {field["name"]: _arrow_type(field["type"], named) for field in kind["fields"]}
        is_known = all(each is not None for each in fields.values())
        return named.setdefault(kind["name"], pa.struct(fields) if is_known else None)
    return _TIMES.get(kind["logicalType"]) if "logicalType" in kind else _TYPES.get(kind["type"])


def _column(values: list[Any], kind: pa.DataType | None) -> pa.Array:
    """A union of unlike types is taken as text."""
    try:
        return pa.array(values, kind)
    except pa.ArrowException:
        return pa.array([None if value is None else str(value) for value in values])


AVRO = BinaryFormat(("avro",), (b"Obj\x01",), read_avro)
