"""NumPy's .npy and .npz files."""

import math
import tempfile
import tokenize
import zipfile
from collections.abc import Iterator
from typing import IO

import numpy as np
import pyarrow as pa
from numpy.lib import format as npy
from scipy import sparse

from streamsc.algorithm.arrays import Array
from streamsc.errors import BadFile
from streamsc.features import limits
from streamsc.features.names import ARRAY, simplify
from streamsc.formats.base import BinaryFormat, RunContext
from streamsc.formats.sparse_files import in_batches
from streamsc.formats.streams import Stream, as_damage
from streamsc.wording import option

# Images are stacked at least this many times as high as one is, unless they are square.
_STACK = 4


def read_npy(stream: Stream, skip: int, context: RunContext) -> Iterator[pa.RecordBatch]:
    """Arrays may follow one another."""
    while not stream.is_exhausted():
        array = _NpyReader(stream)
        size = limits.rows_per_batch(context.batch_rows, array.width)
        for rows in array.chunks(skip, size):
            names = rows.dtype.names
            yield pa.record_batch(
                {n: _column(rows[n]) for n in names} if names else {ARRAY: _column(rows)}
            )
        skip = max(skip - array.shape[0], 0)


def read_npz(stream: Stream, skip: int, context: RunContext) -> Iterator[pa.RecordBatch]:
    """The matrix named by --features, or `X`, or the only one; and vectors of ids beside it."""
    with as_damage(NotImplementedError, RuntimeError):
        archive = zipfile.ZipFile(stream.random_access())
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        if not members:
            raise BadFile("it is a zip or Excel file; unpack it, or save the sheet as CSV")

        def reader(name: str) -> _NpyReader:
            return _NpyReader(Stream(archive.open(f"{name}.npy").read))

        names = [member.removesuffix(".npy") for member in members]
        if {"format", "shape", "data"} <= set(names):
            with as_damage(ValueError, KeyError):
                matrix = sparse.load_npz(archive.fp)
            yield from in_batches(matrix, skip, context)
            return
        asked = list(map(simplify, context.wanted.features))
        wanted = [name for name in names if (simplify(name) in asked if asked else name == "X")]
        matrices = wanted or [name for name in names if len(reader(name).shape) > 1]
        if len(matrices) != 1:
            raise BadFile(
                f"it holds the arrays {', '.join(names)}; pick a matrix with {option('features')}"
            )
        arrays = {n: reader(n) for n in [*matrices, *filter(context.wanted.asks_for, names)]}
        if len({array.shape[:1] for array in arrays.values()}) > 1:
            raise BadFile(f"the arrays {', '.join(arrays)} differ in length")
        size = limits.rows_per_batch(context.batch_rows, arrays[matrices[0]].width)
        for parts in zip(*(array.chunks(skip, size) for array in arrays.values()), strict=True):
            yield pa.record_batch(list(map(_column, parts)), names=list(arrays))


class _NpyReader:
    """Reads rows as they are needed, since a memory map would count against the process."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        with as_damage(ValueError, TypeError, SyntaxError, tokenize.TokenError):
            version = npy.read_magic(stream)
            header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
            self.shape, self._by_column, self._dtype = header(stream)
        self.width = math.prod(self.shape[1:])

    def chunks(self, skip: int, size: int) -> Iterator[Array]:
        if self._dtype.hasobject or not self.shape or min(self.shape) < 0:
            raise BadFile(f"it holds {self._dtype} of shape {self.shape}, not rows of numbers")
        count, *sides = self.shape
        if len(sides) == 2 and sides[0] != sides[1] and 1 < count < _STACK * sides[0]:
            raise BadFile(
                f"its shape {self.shape} may be that of {count} images or of a cube of pixels; "
                f"save it with reshape({count}, -1) or with reshape(-1, {sides[1]})"
            )
        row_bytes = self.width * self._dtype.itemsize
        if not 0 < self.width <= limits.FEATURES or not 0 < row_bytes <= limits.RECORD_BYTES:
            raise BadFile(f"it has {self.width:,} features; the limit is 1 to {limits.FEATURES:,}")
        if self._by_column:
            with tempfile.TemporaryFile() as file:
                for start in range(0, self.shape[0], size):
                    file.write(self._stream.read(min(size, self.shape[0] - start) * row_bytes))
                yield from self._transposed(file, skip, size)
            return
        self._stream.skip(min(skip, self.shape[0]) * row_bytes)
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
    if values.dtype == np.dtype("V2"):  # bfloat16, for which NumPy has no name
        values = (np.ascontiguousarray(values).view("<u2").astype(np.uint32) << 16).view(np.float32)
    if values.dtype.kind not in "biuf" and (values.ndim > 1 or values.dtype.kind not in "USM"):
        raise BadFile(f"it holds {values.dtype}, not real numbers")
    values = values.astype(np.float32) if values.dtype == np.float16 else values
    if values.ndim == 1:
        return pa.array(values)
    return pa.FixedSizeListArray.from_arrays(pa.array(values.ravel()), values[0].size)


NPY = BinaryFormat(("npy",), (b"\x93NUMPY",), read_npy)
NPZ = BinaryFormat(("npz",), (b"PK\x03\x04",), read_npz)
