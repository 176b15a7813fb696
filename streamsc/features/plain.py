"""Arrow's many ways to store a column, reduced to the plain ones, with nested fields brought up."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamsc.features.packed import is_spark

LISTS = (pa.ListType, pa.LargeListType, pa.FixedSizeListType)
# Two records of a list are searched: enough to see that one vector is not the only one.
_SEARCHED_ITEMS = 2
_SIMPLE = {pa.float32(), pa.float64(), pa.int32(), pa.int64(), pa.string(), pa.large_string()}


def is_sparse(kind: pa.DataType) -> bool:
    return pa.types.is_struct(kind) and is_spark([field.name for field in kind])


def plain_table(table: pa.Table | pa.RecordBatch) -> pa.Table:
    """Its columns in plain types, and after them every nested field under its dotted path."""
    table = pa.Table.from_batches([table]) if isinstance(table, pa.RecordBatch) else table
    if _SIMPLE.issuperset(table.schema.types):
        return table
    names = table.schema.names
    arrays = [column if column.type in _SIMPLE else plain(column) for column in table.columns]
    taken = set(names)
    for pair in list(zip(names, arrays, strict=True)):
        for name, inner in _nested(*pair):
            if name not in taken:
                taken.add(name)
                names.append(name)
                arrays.append(inner)
    return pa.table(arrays, names=names, metadata=table.schema.metadata)


def plain(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    kind, types = column.type, pa.types
    if kind in _SIMPLE:
        return column
    if isinstance(kind, pa.FixedShapeTensorType) and kind.permutation:
        return _in_logical_order(column)
    if isinstance(kind, pa.BaseExtensionType) and types.is_nested(kind.storage_type):
        return plain(column.storage)
    if types.is_dictionary(kind):
        return plain(column.dictionary).take(column.indices)
    if types.is_run_end_encoded(kind):
        return plain(pc.run_end_decode(column))
    if types.is_string_view(kind) or types.is_binary_view(kind):
        return column.cast(pa.string() if types.is_string_view(kind) else pa.binary())
    if types.is_struct(kind) and kind.num_fields:
        fields = [plain(field) for field in column.flatten()]
        return pa.StructArray.from_arrays(fields, [f.name for f in kind], mask=column.is_null())
    if types.is_list_view(kind) or types.is_large_list_view(kind):
        return plain(_relisted(column, column.flatten()))
    if isinstance(kind, LISTS) and not types.is_map(kind) and kind.value_type not in _SIMPLE:
        values = plain(column.flatten())
        if isinstance(values.type, LISTS) and not types.is_string(values.type.value_type):
            return _relisted(column, values.flatten(), _offsets(values))  # an image, or a tensor
        return column if values.type == kind.value_type else _relisted(column, values)
    return column


def _in_logical_order(tensors: pa.ExtensionArray) -> pa.Array:
    kind, lists = tensors.type, tensors.storage
    order = np.arange(lists.type.list_size).reshape(kind.shape).transpose(kind.permutation).ravel()
    starts = np.arange(len(lists) - lists.null_count)[:, None] * len(order)
    return plain(_relisted(lists, lists.flatten().take((starts + order).ravel())))


def _offsets(lists: pa.Array) -> np.ndarray:
    return np.append(0, np.cumsum(pc.list_value_length(lists).fill_null(0).to_numpy()))


def _relisted(lists: pa.Array, values: pa.Array, inner: np.ndarray | None = None) -> pa.Array:
    offsets = _offsets(lists) if inner is None else inner[_offsets(lists)]
    return pa.LargeListArray.from_arrays(offsets, values, mask=lists.is_null())


def _fields(column: pa.Array) -> list[tuple[str, pa.Array]]:
    kind = column.type
    if pa.types.is_struct(kind) and not is_sparse(kind):
        return [(field.name, inner) for field, inner in zip(kind, column.flatten(), strict=True)]
    if (
        isinstance(kind, LISTS)
        and not pa.types.is_map(kind)
        and pa.types.is_struct(kind.value_type)
    ):
        offsets, records = _offsets(column), column.flatten()
        lengths = np.diff(offsets)
        return [
            (str(place), records.take(pa.array(offsets[:-1] + place, mask=lengths <= place)))
            for place in range(min(lengths.max(initial=0), _SEARCHED_ITEMS))
        ]
    return []


def _nested(name: str, column: pa.Array) -> Iterator[tuple[str, pa.Array]]:
    for field, inner in _fields(column):
        yield f"{name}.{field}", inner
        yield from _nested(f"{name}.{field}", inner)
