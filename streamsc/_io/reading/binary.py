"""Readers of Parquet, Arrow IPC and NumPy files. Each starts at a given row."""

import math
import tokenize
import zipfile
from collections.abc import Iterator
from concurrent.futures import wait
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.lib import format as npy

from streamsc._core.arrays import Array
from streamsc._core.threads import in_background
from streamsc._io import limits
from streamsc._io.base import Context
from streamsc._io.reading.json_values import ARRAY
from streamsc._io.reading.streams import Stream
from streamsc.errors import DataError

# Read each column through a small buffer rather than a whole row group at once.
_PARQUET_BUFFER = 1 << 16


def read_parquet(stream: Stream, skip: int, context: Context) -> Iterator[pa.RecordBatch]:
    source = _native(stream.random_access())
    file = pq.ParquetFile(source, pre_buffer=False, buffer_size=_PARQUET_BUFFER)
    metadata, schema = file.metadata, file.schema_arrow
    pandas_index = (schema.pandas_metadata or {}).get("index_columns", [])
    # An index that pandas saved is no feature, but may be asked for by name.
    asked = [*context._columns.ids, *(context._columns.wanted or ()), *context._columns.exclude]
    names = [name for name in schema.names if name not in pandas_index or name in asked]
    for number in range(metadata.num_row_groups):
        group = metadata.row_group(number)
        if skip >= group.num_rows:
            skip -= group.num_rows
            continue
        cells = sum(group.column(i).num_values for i in range(group.num_columns))
        size = limits.rows_per_batch(context.batch_rows, cells // group.num_rows)
        columns = None if len(names) == len(schema) else names
        batches = file.iter_batches(size, [number], columns, use_threads=False)
        yield from _after(_one_ahead(batches), skip, size)
        skip = 0


def read_arrow(stream: Stream, skip: int, context: Context) -> Iterator[pa.RecordBatch]:
    """The IPC file format (Feather) or stream format."""
    if (stream.head() or b"").startswith(b"ARROW1"):
        file = pa.ipc.open_file(stream.random_access())
        batches = (file.get_batch(number) for number in range(file.num_record_batches))
    else:
        batches = pa.ipc.open_stream(stream)
    for batch in batches:
        batch.validate(full=True)
        yield from _after(
            [batch], skip, limits.rows_per_batch(context.batch_rows, batch.num_columns)
        )
        skip = max(skip - len(batch), 0)


def read_npy(stream: Stream, skip: int, context: Context) -> Iterator[pa.RecordBatch]:
    array = _NpyReader(stream)
    size = limits.rows_per_batch(context.batch_rows, array.width)
    for rows in array.chunks(skip, size):
        names = rows.dtype.names
        yield pa.record_batch(
            {n: _column(rows[n]) for n in names} if names else {ARRAY: _column(rows)}
        )


def read_npz(stream: Stream, skip: int, context: Context) -> Iterator[pa.RecordBatch]:
    """The matrix named by --features, or `X`, or the only one; and vectors of ids beside it."""
    try:
        archive = zipfile.ZipFile(stream.random_access())
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        if not members:
            raise DataError("it is a zip or Excel file; unpack it, or save the sheet as CSV")

        def reader(name: str) -> _NpyReader:
            return _NpyReader(Stream(archive.open(f"{name}.npy").read))

        names = [member.removesuffix(".npy") for member in members]
        wanted = [name for name in context._columns.wanted or ["X"] if name in names]
        matrices = wanted or [name for name in names if len(reader(name).shape) > 1]
        if len(matrices) != 1:
            raise DataError(
                f"it holds the arrays {', '.join(names)}; pick a matrix with --features"
            )
        named = {*context._columns.ids, *context._columns.exclude}
        arrays = {name: reader(name) for name in [*matrices, *named.intersection(names)]}
        if len({array.shape[0] for array in arrays.values()}) > 1:
            raise DataError(f"the arrays {', '.join(arrays)} differ in length")
        size = limits.rows_per_batch(context.batch_rows, arrays[matrices[0]].width)
        for parts in zip(*(array.chunks(skip, size) for array in arrays.values()), strict=True):
            yield pa.record_batch(list(map(_column, parts)), names=list(arrays))
    except (zipfile.BadZipFile, NotImplementedError, RuntimeError) as error:
        raise EOFError(str(error)) from None


class _NpyReader:
    """Reads rows as they are needed, since a memory map would count against the process."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        try:
            version = npy.read_magic(stream)
            header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
            self.shape, self._by_column, self._dtype = header(stream)
        except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
            raise EOFError(f"a bad NumPy header: {error}") from None
        self.width = math.prod(self.shape[1:])

    def chunks(self, skip: int, size: int) -> Iterator[Array]:
        if self._dtype.hasobject or not self.shape or min(self.shape) < 0:
            raise DataError(f"it holds {self._dtype} of shape {self.shape}, not rows of numbers")
        row_bytes = self.width * self._dtype.itemsize
        if not 0 < self.width <= limits.FEATURES or not 0 < row_bytes <= limits.RECORD_BYTES:
            raise DataError(
                f"it has {self.width:,} features; the limit is 1 to {limits.FEATURES:,}"
            )
        if self._by_column:
            yield from self._transposed(Stream(self._stream.read).random_access(), skip, size)
            return
        self._stream.skip(skip * row_bytes)
        for start in range(skip, self.shape[0], size):
            count = min(size, self.shape[0] - start)
            yield self._array(self._stream.read(count * row_bytes), (count, *self.shape[1:]))

    def _transposed(self, file: IO[bytes], skip: int, size: int) -> Iterator[Array]:
        total, item = self.shape[0], self._dtype.itemsize
        for start in range(skip, total, size):
            count, parts = min(size, total - start), []
            for column in range(self.width):
                file.seek((column * total + start) * item)
                parts.append(file.read(count * item))
            yield self._array(b"".join(parts), (*self.shape[:0:-1], count)).T

    def _array(self, data: bytes, shape: tuple[int, ...]) -> Array:
        if len(data) < math.prod(shape) * self._dtype.itemsize:
            raise EOFError("it ends before its last row")
        values = np.frombuffer(data, self._dtype).reshape(shape)
        return values.astype(values.dtype.newbyteorder("="), copy=False)


def _column(values: Array) -> pa.Array:
    """A vector as a column, and anything wider, images too, as a column of flat lists."""
    if values.dtype.kind not in "biuf" and (values.ndim > 1 or values.dtype.kind not in "USM"):
        raise DataError(f"it holds {values.dtype}, not real numbers")
    values = values.astype(np.float32) if values.dtype == np.float16 else values
    if values.ndim == 1:
        return pa.array(values)
    return pa.FixedSizeListArray.from_arrays(pa.array(values.ravel()), values[0].size)


def _native(file: IO[bytes]) -> pa.NativeFile | IO[bytes]:
    """The same open file as Arrow's own, which it reads without waiting for the interpreter."""
    try:
        return pa.OSFile(f"/dev/fd/{file.fileno()}")
    except OSError:
        return file


def _one_ahead(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Decode the next batch on another core while this one is used."""
    coming = in_background(lambda: next(batches, None))
    try:
        while (batch := coming.result()) is not None:
            coming = in_background(lambda: next(batches, None))
            yield batch
    finally:
        wait([coming])


def _after(batches: Any, skip: int, size: int) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        for start in range(skip, len(batch), size):
            yield batch.slice(start, size)
        skip = max(skip - len(batch), 0)
