"""Parquet files."""

from collections.abc import Iterator
from concurrent.futures import wait
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from streamsc.algorithm.threads import in_background
from streamsc.features import limits
from streamsc.formats.base import BinaryFormat, RunContext, after
from streamsc.formats.streams import Stream

# Read each column through a small buffer rather than a whole row group at once.
_PARQUET_BUFFER = 1 << 16
_BYTES_EACH = 4


def read_parquet(stream: Stream, skip: int, context: RunContext) -> Iterator[pa.RecordBatch]:
    source = _native(stream.random_access())
    file = pq.ParquetFile(
        source,
        pre_buffer=False,
        buffer_size=_PARQUET_BUFFER,
        page_checksum_verification=True,
        coerce_int96_timestamp_unit="us",  # nanoseconds end in 2262
    )
    metadata, schema = file.metadata, file.schema_arrow
    is_nested = any(map(pa.types.is_nested, schema.types))
    for number in range(metadata.num_row_groups):
        group = metadata.row_group(number)
        if skip >= group.num_rows:
            skip -= group.num_rows
            continue
        # Asking for a column's own count of values aborts the process if the footer is damaged.
        cells = max(group.total_byte_size // (_BYTES_EACH * group.num_rows), group.num_columns)
        if is_nested:  # vectors of mostly zeros take few bytes
            first = next(file.iter_batches(1, [number], use_threads=False), None)
            cells = max(cells, first.nbytes // _BYTES_EACH if first else 0)
        size = limits.rows_per_batch(context.batch_rows, cells)
        batches = file.iter_batches(size, [number], use_threads=False)
        yield from after(_one_ahead(batches), skip, size)
        skip = 0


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


PARQUET = BinaryFormat(("parquet", "pq"), (b"PAR1",), read_parquet)
