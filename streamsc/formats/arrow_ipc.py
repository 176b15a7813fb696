"""Arrow files and streams."""

import contextlib
from collections.abc import Iterator

import pyarrow as pa

from streamsc.features import limits
from streamsc.formats.base import BinaryFormat, RunContext, after
from streamsc.formats.streams import DAMAGE, Stream


def read_arrow(stream: Stream, skip: int, context: RunContext) -> Iterator[pa.RecordBatch]:
    """The IPC file format (Feather) or stream format."""
    if (stream.head() or b"").startswith(b"ARROW1"):
        file = pa.ipc.open_file(stream.random_access())
        batches: Iterator[pa.RecordBatch] = map(file.get_batch, range(file.num_record_batches))
    else:
        batches = _streams(stream)
    for batch in _gathered(batches, 1 if stream.slow else context.batch_rows):
        size = limits.rows_per_batch(context.batch_rows, batch.num_columns)
        yield from after([batch], skip, size)
        skip = max(skip - len(batch), 0)


def _gathered(batches: Iterator[pa.RecordBatch], size: int) -> Iterator[pa.RecordBatch]:
    """Checked, and with small ones joined. Those before any damage are still given."""
    held: list[pa.RecordBatch] = []
    rows = 0
    try:
        for batch in batches:
            batch.validate(full=True)
            is_full = rows + len(batch) > limits.rows_per_batch(size, batch.num_columns)
            if held and (is_full or not batch.schema.equals(held[0].schema, check_metadata=True)):
                yield from _joined(held)
                held, rows = [], 0
            held.append(batch)
            if (rows := rows + len(batch)) >= size:
                yield from _joined(held)
                held, rows = [], 0
    except DAMAGE:
        yield from _joined(held)
        raise
    yield from _joined(held)


def _joined(batches: list[pa.RecordBatch]) -> list[pa.RecordBatch]:
    """Some cannot be, such as those with dictionaries of lists."""
    if len(batches) > 1:
        with contextlib.suppress(pa.ArrowException):
            return pa.Table.from_batches(batches).combine_chunks().to_batches()
    return batches


def _streams(stream: Stream) -> Iterator[pa.RecordBatch]:
    """Streams may follow one another."""
    while not stream.is_exhausted():
        yield from pa.ipc.open_stream(stream)


ARROW = BinaryFormat(
    ("arrow", "arrows", "feather", "ipc"), (b"ARROW1", b"\xff\xff\xff\xff"), read_arrow
)
