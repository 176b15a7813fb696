"""Arrow files and streams."""

from collections.abc import Iterator

import pyarrow as pa

from streamsc.features import limits
from streamsc.formats.base import BinaryFormat, RunContext, after
from streamsc.formats.streams import Stream


def read_arrow(stream: Stream, skip: int, context: RunContext) -> Iterator[pa.RecordBatch]:
    """The IPC file format (Feather) or stream format."""
    if (stream.head() or b"").startswith(b"ARROW1"):
        file = pa.ipc.open_file(stream.random_access())
        batches: Iterator[pa.RecordBatch] = map(file.get_batch, range(file.num_record_batches))
    else:
        batches = _streams(stream)
    for batch in batches:
        batch.validate(full=True)
        yield from after(
            [batch], skip, limits.rows_per_batch(context.batch_rows, batch.num_columns)
        )
        skip = max(skip - len(batch), 0)


def _streams(stream: Stream) -> Iterator[pa.RecordBatch]:
    """Streams may follow one another."""
    while not stream.is_exhausted():
        yield from pa.ipc.open_stream(stream)


ARROW = BinaryFormat(
    ("arrow", "arrows", "feather", "ipc"), (b"ARROW1", b"\xff\xff\xff\xff"), read_arrow
)
