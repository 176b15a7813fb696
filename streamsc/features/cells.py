"""The cells of any Arrow column as text or as Python values, whatever they hold."""

import json
from typing import Any

import pyarrow as pa

from streamsc.features.plain import plain


def as_text(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Bytes that are not UTF-8 are written as escapes, and nested values as JSON."""
    column, kind = plain(column), column.type
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        column = column.cast(pa.binary())  # a file's text may not be valid
    try:
        return column.cast(pa.string())
    except pa.ArrowException:
        return pa.array([v if v is None else text_of(v) for v in as_values(column)], pa.string())


def as_values(column: pa.Array | pa.ChunkedArray) -> list[Any]:
    """What Python cannot hold exactly comes as text."""
    column = plain(column)
    if (holdable := _holdable(column.type)) != column.type:
        return column.cast(holdable).to_pylist()
    try:
        return column.to_pylist()
    except (ValueError, OverflowError):
        if pa.types.is_nested(column.type):
            return [str(column.slice(row, 1).to_string()) for row in range(len(column))]
        if pa.types.is_temporal(column.type):
            return column.cast(pa.string()).to_pylist()
        return column.cast(pa.binary()).to_pylist()


def undecodable(column: pa.Array) -> list[int]:
    """The rows of a column of text that are not UTF-8."""
    if pa.types.is_null(column.type) or _is_utf8(column):
        return []
    return [row for row in range(len(column)) if not _is_utf8(column.slice(row, 1))]


def _is_utf8(column: pa.Array) -> bool:
    try:
        column.validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def text_of(value: Any) -> str:
    if isinstance(value, dict | list):
        return json.dumps(value, default=text_of, ensure_ascii=False)
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)


def _holdable(kind: pa.DataType) -> pa.DataType:
    """Python's times have no nanoseconds."""
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_holdable(field.type)) for field in kind])
    return pa.string() if getattr(kind, "unit", None) == "ns" else kind
