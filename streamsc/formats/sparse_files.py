"""Sparse matrices as a column of Spark's vectors, and the Matrix Market files that hold one."""

import io
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
from scipy import sparse

from streamsc.errors import BadFile
from streamsc.features import limits
from streamsc.features.names import ARRAY
from streamsc.formats.base import BinaryFormat, RunContext
from streamsc.formats.streams import Stream, as_damage

# A file may claim any size. It cannot have more rows or entries than this multiple of its bytes.
_MOST_PER_BYTE = 10


def as_column(rows: sparse.csr_array, size: int | None) -> pa.Array:
    """With no `size`, later rows may be wider."""
    fields = {
        "size": pa.repeat(pa.scalar(size, pa.int64()), rows.shape[0]),
        "indices": pa.LargeListArray.from_arrays(rows.indptr, rows.indices),
        "values": pa.LargeListArray.from_arrays(rows.indptr, rows.data),
    }
    return pa.StructArray.from_arrays(fields.values(), list(fields))


def in_batches(matrix: Any, skip: int, context: RunContext) -> Iterator[pa.RecordBatch]:
    if matrix.dtype.kind not in "biuf" or matrix.shape[-1] > limits.FEATURES:
        raise BadFile(
            f"it holds {matrix.dtype} of shape {matrix.shape}, not rows of up to "
            f"{limits.FEATURES:,} real numbers"
        )
    with as_damage(ValueError):
        if hasattr(matrix, "check_format"):
            matrix.check_format()
        rows = sparse.csr_array(matrix)
    for start in range(skip, rows.shape[0], context.batch_rows):
        part = rows[start : start + context.batch_rows]
        yield pa.record_batch({ARRAY: as_column(part, rows.shape[1])})


def read_matrix_market(stream: Stream, skip: int, context: RunContext) -> Iterator[pa.RecordBatch]:
    """It is loaded whole."""
    from scipy.io import mminfo, mmread

    # SciPy's reader crashes on a damaged line that has a zero byte or no end.
    text = stream.read().replace(b"\0", b"?") + b"\n"
    with as_damage(ValueError, OverflowError):
        rows, _, entries, *_ = mminfo(io.BytesIO(text))
        if max(rows, entries) > _MOST_PER_BYTE * len(text):
            raise EOFError("it is shorter than its Matrix Market header says")
        matrix = mmread(io.BytesIO(text))
    yield from in_batches(matrix, skip, context)


MATRIX_MARKET = BinaryFormat(("mtx",), (b"%%MatrixMarket",), read_matrix_market)
