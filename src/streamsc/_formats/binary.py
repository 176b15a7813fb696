"""What a binary format is."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import pyarrow as pa

from streamsc._formats.batch import RunContext
from streamsc._formats.streams import Stream
from streamsc.errors import DataError


class BinaryFormat(NamedTuple):
    suffixes: tuple[str, ...]  # which a folder is searched for
    magics: tuple[bytes, ...]  # what its files start with
    read: Callable[[Stream, int, RunContext], Iterator[pa.RecordBatch]]  # from the given row on


def after(batches: Iterable[pa.RecordBatch], skip: int, size: int) -> Iterator[pa.RecordBatch]:
    """The rows after the first `skip`, at most `size` at a time."""
    for batch in batches:
        for start in range(skip, len(batch), size):
            yield batch.slice(start, size)
        skip = max(skip - len(batch), 0)


def _refuse_hdf5(stream: Stream, skip: int, context: RunContext) -> Iterator[pa.RecordBatch]:
    raise DataError(
        "it is HDF5, which is not read; convert it with "
        "numpy.save('rows.npy', h5py.File(PATH)[NAME][:]), or to Parquet with pandas"
    )


HDF5 = BinaryFormat((), (b"\x89HDF\r\n\x1a\n", b"MATLAB 7.3"), _refuse_hdf5)
