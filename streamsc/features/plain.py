"""Arrow's many ways to store a column, reduced to the plain ones, with nested fields brought up."""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamsc.features.packed import is_spark

_Table = TypeVar("_Table", pa.Table, pa.RecordBatch)
LISTS = (pa.ListType, pa.LargeListType, pa.FixedSizeListType)
# Of a list of records, so many are searched: enough to see that one vector is not the only one.
SEARCHED_ITEMS = 2
_SIMPLE = {pa.float32(), pa.float64(), pa.int32(), pa.int64(), pa.string()}


def envelope(names: set[str]) -> str | None:
    """The field that holds the row, in a record of Kafka Connect or Debezium."""
    if names == {"schema", "payload"}:
        return "payload"
    return "after" if {"before", "after", "op"} <= names else None


def is_sparse(kind: pa.DataType) -> bool:
    return pa.types.is_struct(kind) and is_spark([field.name for field in kind])


def plain_table(table: _Table) -> tuple[_Table, dict[int, str]]:
    """Its columns in plain types, and after them every nested field under its dotted path.

    Also the records whose envelope holds no row, each with the reason to reject it.
    """
    deleted: dict[int, str] = {}
    if _SIMPLE.issuperset(table.schema.types):
        return table, deleted
    columns = list(zip(table.schema.names, map(plain, table.columns), strict=True))
    while (inner := envelope(set(dict(columns)))) and (opened := _fields(dict(columns)[inner])):
        empty = np.flatnonzero(dict(columns)[inner].is_null()).tolist()
        deleted = dict.fromkeys(empty, f"its {inner!r} holds no row, as after a deletion") | deleted
        columns = opened
    taken = {name for name, _ in columns}
    columns += [pair for column in columns for pair in _nested(*column) if pair[0] not in taken]
    names, arrays = zip(*columns, strict=True)
    return table.from_arrays(list(arrays), names=list(names)), deleted


def plain(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    kind, types = column.type, pa.types
    if isinstance(kind, pa.BaseExtensionType) and types.is_nested(kind.storage_type):
        return plain(column.storage)
    if types.is_dictionary(kind):
        return plain(column.dictionary).take(column.indices)
    if types.is_run_end_encoded(kind):
        return plain(pc.run_end_decode(column))
    if types.is_string_view(kind) or types.is_binary_view(kind):
        return column.cast(pa.string() if types.is_string_view(kind) else pa.binary())
    if types.is_list_view(kind) or types.is_large_list_view(kind):
        return plain(_relisted(column, column.flatten()))
    if isinstance(kind, LISTS) and kind.value_type not in _SIMPLE:
        values = plain(column.flatten())
        if isinstance(values.type, LISTS) and not types.is_string(values.type.value_type):
            return _relisted(column, values.flatten(), _offsets(values))  # an image, or a tensor
        return column if values.type == kind.value_type else _relisted(column, values)
    return column


def _offsets(lists: pa.Array) -> np.ndarray:
    return np.append(0, np.cumsum(pc.list_value_length(lists).fill_null(0).to_numpy()))


def _relisted(lists: pa.Array, values: pa.Array, inner: np.ndarray | None = None) -> pa.Array:
    offsets = _offsets(lists) if inner is None else inner[_offsets(lists)]
    return pa.LargeListArray.from_arrays(offsets, values, mask=lists.is_null())


def _fields(column: pa.Array) -> list[tuple[str, pa.Array]]:
    if pa.types.is_struct(column.type) and not is_sparse(column.type):
        return [(f.name, plain(c)) for f, c in zip(column.type, column.flatten(), strict=True)]
    if isinstance(column.type, LISTS) and pa.types.is_struct(column.type.value_type):
        offsets, records = _offsets(column), column.flatten()
        lengths = np.diff(offsets)
        return [
            (str(place), records.take(pa.array(offsets[:-1] + place, mask=lengths <= place)))
            for place in range(min(lengths.max(initial=0), SEARCHED_ITEMS))
        ]
    return []


def _nested(name: str, column: pa.Array) -> Iterator[tuple[str, pa.Array]]:
    for field, inner in _fields(column):
        yield f"{name}.{field}", inner
        yield from _nested(f"{name}.{field}", inner)
