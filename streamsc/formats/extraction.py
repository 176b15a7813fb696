"""From a source's batch to the rows that the model takes and the ids that go with them."""

import json
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from streamsc.algorithm.arrays import Array, Matrix
from streamsc.features.arrow import arrow_matrix
from streamsc.features.cells import as_text, as_values, text_of
from streamsc.features.choice import Columns, Selection
from streamsc.features.plain import plain, plain_table
from streamsc.features.survey import survey_table, widths_in
from streamsc.features.table import Table
from streamsc.features.times import read_times
from streamsc.features.vectors import decode
from streamsc.formats.base import Batch, ParsedBatch, Reject, preview
from streamsc.formats.cells import parse_number
from streamsc.formats.sentinels import without_sentinels

_LEAST_TIME = 1e6


class Extracted(NamedTuple):
    rows: Table
    ids: list[pa.Array]
    keys: pa.Array | None
    rejects: list[Reject]
    weights: Array | None = None
    texts: pa.Array | None = None  # the start of each
    times: Array | None = None  # NaN where one cannot be read

    @property
    def n_rows(self) -> int:
        return self.rows.values.shape[0]


def extract(batch: Batch, columns: Columns) -> Extracted:
    """Split a batch. Rows of the wrong length, or with an infinity, are rejected."""
    table = batch.table
    if table is None or not len(table):
        return Extracted(Table(np.empty((0, 0)), None), [], None, list(batch.rejects))
    if isinstance(batch, ParsedBatch) and batch.selection:
        selection, deleted = batch.selection, batch.faults
    else:
        table, deleted = plain_table(table)
        selection = checked_selection(table, columns)
    ids, keys = [_typed(plain(table.column(name))) for name in selection.ids], batch.keys
    times = _times(ids.pop()) if columns.time else None
    weights = ids.pop() if columns.weight else None
    ids, texts = ids[: len(columns.ids)], _joined(ids[len(columns.ids) :])
    values, names, faults = _features(table, selection, columns, texts)
    weights = None if weights is None else _weights(weights, faults)
    faults |= deleted
    if texts is not None:
        texts = pc.utf8_slice_codeunits(texts, 0, columns.embedder.kept_characters)
    rejects = [
        Reject(batch.where(row), why, _record(table, row)) for row, why in sorted(faults.items())
    ]
    if faults:
        good = np.delete(np.arange(len(table)), list(faults))
        values, ids = values[good], [column.take(good) for column in ids]
        weights, times = (None if each is None else each[good] for each in (weights, times))
        keys, texts = (None if column is None else column.take(good) for column in (keys, texts))
    rows = Table(values, names, ragged=True)
    return Extracted(rows, ids, keys, [*batch.rejects, *rejects], weights, texts, times)


def checked_selection(table: pa.Table | pa.RecordBatch, columns: Columns) -> Selection:
    """The columns to use, once it is sure that the features among them are numbers."""
    survey = survey_table(table)
    selection = columns.select(survey, widths_in(table, survey))
    if not selection.vector:
        arrow_matrix(table.select(selection.features).slice(0, 0))
    return selection


def _joined(columns: list[pa.Array]) -> pa.Array | None:
    texts = [as_text(column).fill_null("") for column in columns]
    if len(texts) < 2:
        return texts[0] if texts else None
    return pc.utf8_trim(pc.binary_join_element_wise(*texts, "\n"), "\n")


def _typed(column: pa.Array) -> pa.Array:
    """A column of nothing but nulls is taken as text, to which later ids can be cast."""
    if pa.types.is_null(column.type):
        return column.cast(pa.string())
    is_text = column.type in (pa.string(), pa.large_string())
    return as_text(column).cast(column.type) if is_text else column


def _features(
    table: pa.Table | pa.RecordBatch, selection: Selection, columns: Columns, texts: pa.Array | None
) -> tuple[Matrix, list[Hashable] | None, dict[int, str]]:
    first = selection.features[0]
    faults: dict[int, str] = {}
    names: list[Hashable] | None = None if selection.names is None else list(selection.names)
    if columns.embeds and texts is not None:
        rows = columns.embedder(texts.to_pylist())
        columns.width = rows.shape[1]
        return rows, None, {}
    if selection.vector:
        vectors = decode(table.column(first), first, columns.width, columns.packing)
        values, faults, open_ended, columns.packing = vectors
        columns.width = values.shape[1]
        names = list(range(columns.width)) if open_ended else None
    else:
        values = arrow_matrix(table.select(selection.features))[0]
    values = without_sentinels(values, columns)
    if np.isinf(values if isinstance(values, np.ndarray) else values.data).any():
        cells = sparse.coo_array(values)
        infinite = np.isinf(cells.data)
        for row, place in zip(cells.row[infinite].tolist(), cells.col[infinite], strict=True):
            name = f"entry {place}" if selection.vector else repr(selection.features[place])
            faults.setdefault(row, f"{name} is infinite")
    return values, names, faults


def _times(column: pa.Array) -> Array:
    """A small number is no Unix time: it may be a spreadsheet's day, a year, or a stand-in."""
    seconds = read_times(column)
    return np.where(np.abs(seconds) < _LEAST_TIME, np.nan, seconds)


def _weights(column: pa.Array, faults: dict[int, str]) -> Array:
    try:
        weights = column.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowException:
        weights = np.array([_weight(cell) for cell in column.to_pylist()])
    for row in np.flatnonzero(~((weights >= 0) & (weights < np.inf))).tolist():
        faults.setdefault(
            row, f"its weight is {column[row].as_py()!r:.60}, not a number of 0 or more"
        )
    return weights


def _weight(cell: object) -> float:
    try:
        return parse_number(str(cell), None)
    except ValueError:
        return np.nan


def _record(table: pa.Table | pa.RecordBatch, row: int) -> str:
    cells = (as_values(column)[0] for column in table.slice(row, 1).columns)
    record = dict(zip(table.schema.names, cells, strict=True))
    return preview(json.dumps(record, default=text_of).encode())
