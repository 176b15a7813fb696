"""Arrow columns as a matrix."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamsc.algorithm.arrays import Array
from streamsc.errors import DataError
from streamsc.features.plain import LISTS

_PLAIN = (pa.float32(), pa.float64())


def is_number(kind: pa.DataType) -> bool:
    """Whether a column of this type can be a feature."""
    checks = (pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean, pa.types.is_decimal)
    return pa.types.is_null(kind) or any(check(kind) for check in checks)


def is_vector(kind: pa.DataType) -> bool:
    """Whether a column of this type holds a list of numbers in each row."""
    return isinstance(kind, LISTS) and is_number(kind.value_type)


def arrow_matrix(table: pa.Table | pa.RecordBatch) -> tuple[Array, bool]:
    """Numeric columns or one list column as rows, and whether its columns are the table's."""
    kinds = table.schema.types
    if len(kinds) == 1 and is_vector(kinds[0]):
        return vector_matrix(table.column(0), table.schema.names[0]), False
    if (not table.num_rows and all(map(is_number, kinds))) or not kinds:
        return np.empty((table.num_rows, len(kinds)), dtype=np.float32), True
    if not all(kind in _PLAIN for kind in set(kinds)):
        for field in table.schema:
            if not is_number(field.type):
                raise DataError(
                    f"feature {field.name!r} holds {field.type}, not numbers; features are "
                    "numeric columns, or one list column on its own"
                )
        table = table.from_arrays(list(map(floats, table.columns)), names=table.schema.names)
    batches = table.to_batches() if isinstance(table, pa.Table) else [table]
    parts = [b.to_tensor(null_to_nan=True, row_major=False).to_numpy() for b in batches if len(b)]
    return (parts[0] if len(parts) == 1 else np.concatenate(parts)), True


def vector_matrix(column: pa.Array | pa.ChunkedArray, name: str) -> Array:
    """A list column as rows, without a copy where it can. A null list is a row not observed."""
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    lengths = pc.unique(pc.list_value_length(column).drop_null()).to_pylist()
    if len(lengths) > 1:
        raise DataError(f"the lists in {name!r} differ in length: {lengths[0]} and {lengths[1]}")
    width = lengths[0] if lengths else getattr(column.type, "list_size", 0)
    values = floats(column.flatten()).to_numpy(zero_copy_only=False)
    values = values.reshape(len(column) - column.null_count, width)
    if not column.null_count:
        return values
    rows = np.full((len(column), width), np.nan, dtype=values.dtype)
    rows[column.is_valid().to_numpy(zero_copy_only=False)] = values
    return rows


def floats(column: pa.Array) -> pa.Array:
    if column.type in _PLAIN:
        return column
    narrow = pa.types.is_null(column.type) or column.type.bit_width <= 16
    return column.cast(pa.float32() if narrow else pa.float64(), safe=False)
