"""Dask collections and files as lists of partitions that a worker can read."""

import os
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from streamsc.algorithm.arrays import Array, chunks, dense
from streamsc.algorithm.coding.preparation import Rows
from streamsc.checks import require
from streamsc.errors import BadFile, DataError
from streamsc.features import limits
from streamsc.features.batch import Batch
from streamsc.features.extraction import Extracted, Extractor
from streamsc.features.features import Features
from streamsc.features.table import Table, from_many
from streamsc.formats.base import RunContext, TextOptions
from streamsc.formats.detection import in_file, read_stream
from streamsc.formats.streams import DAMAGE, Stream

# Parquet row groups are gathered into partitions of at least this many rows.
_LEAST_ROWS = 50_000


@dataclass(frozen=True)
class FilePart:
    """A whole file, or some of the row groups of a Parquet file."""

    path: Path
    text: TextOptions
    columns: Extractor
    strict: bool = False  # a bad record is an error, as there is nowhere to put it
    start: int = 0
    stop: int | None = None

    def batches(self) -> Iterator[Batch]:
        cursor, context = {"rows": self.start}, RunContext(wanted=self.columns.wanted)
        try:
            with self.path.open("rb") as file:
                stream = Stream(file.read, file)
                for batch in read_stream(
                    stream, str(self.path), cursor, self.text, context, finished=True
                ):
                    yield batch
                    if cursor["rows"] == self.stop:
                        return
        except (BadFile, OSError) as error:
            raise in_file(str(self.path), error) from None

    def read(self) -> Iterator[Extracted]:
        for _, found in replace(self.columns).extract_all(self.batches()):
            if found.rejects and self.strict:
                raise DataError(f"{found.rejects[0].where}: {found.rejects[0].reason}")
            yield found

    def width(self) -> int:
        """The most features that any of its rows has."""
        return max((found.rows.values.shape[1] for found in self.read()), default=0)


def file_parts(
    paths: list[Path], text: TextOptions, columns: Extractor, client: Any, *, strict: bool
) -> tuple[list[FilePart], Sequence[Hashable]]:
    """The parts and the features' names, after settling `columns` on the first rows."""
    batches = (batch for path in paths for batch in FilePart(path, text, columns).batches())
    rows = next((found.rows for _, found in columns.extract_all(batches) if found.n_rows), None)
    if rows is None or columns.chosen is None:
        raise DataError("there are no rows to cluster")
    parts = [
        FilePart(path, text, columns, strict, *span) for path in paths for span in _spans(path)
    ]
    if columns.chosen.form == "numbers":
        return parts, columns.chosen.features
    # A vector's entries have names if it states no length, as in libsvm. Any row may be longest.
    dask: Any = require("dask", "dask")
    widths = [dask.delayed(part, traverse=False).width() for part in parts if rows.names]
    return parts, range(max([columns.chosen.width, *dask.compute(*widths, scheduler=client)]))


def _spans(path: Path) -> list[tuple[int, int | None]]:
    try:
        metadata = pq.read_metadata(os.fspath(path))
    except DAMAGE:
        return [(0, None)]
    spans: list[tuple[int, int | None]] = []
    start = stop = 0
    for number in range(metadata.num_row_groups - 1):
        stop += metadata.row_group(number).num_rows
        if stop - start >= _LEAST_ROWS:
            spans.append((start, stop))
            start = stop
    return [*spans, (start, None)]


def aligned(partition: Any, features: Features) -> Iterator[tuple[Rows, Array]]:
    """The rows and weights of a part of a file, or of an array or frame, a batch at a time."""
    batches: Iterable[tuple[Table, Array | None]]
    if isinstance(partition, FilePart):
        batches = ((found.rows, found.weights) for found in partition.read() if found.n_rows)
    else:
        whole = from_many(partition)
        size = limits.rows_per_batch(RunContext.batch_rows, whole.values.shape[1])
        parts = chunks(whole.n_rows, size)
        batches = ((whole._replace(values=whole.values[part]), None) for part in parts)
    for table, weights in batches:
        values, keys = features.align(table, keep_unknown=False)
        yield Rows(dense(values), keys), np.ones(table.n_rows) if weights is None else weights
