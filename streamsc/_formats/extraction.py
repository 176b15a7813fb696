"""From a source's batch to the rows that the model takes and the ids that go with them."""

import json
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamsc import _limits as limits
from streamsc._arrays import Array
from streamsc._columns.arrow import arrow_matrix, vector_matrix
from streamsc._columns.choice import Columns, Selection
from streamsc._columns.survey import survey_table
from streamsc._columns.table import Table
from streamsc._formats.batch import Batch, Reject, preview
from streamsc._formats.cells import parse_number


class Extracted(NamedTuple):
    rows: Table
    ids: list[pa.Array]
    keys: pa.Array | None
    rejects: list[Reject]
    weights: Array | None = None

    @property
    def n_rows(self) -> int:
        return self.rows.values.shape[0]


def extract(batch: Batch, columns: Columns) -> Extracted:
    """Split a batch. Rows of the wrong length, or with an infinity, are rejected."""
    table = batch.table
    if table is None or not len(table):
        return Extracted(Table(np.empty((0, 0)), None), [], None, list(batch.rejects))
    selection = batch._selection or columns.select(survey_table(table))
    if selection.vector:
        values, faults = _vectors(table.column(selection.features[0]), selection, columns)
    else:
        values, faults = arrow_matrix(table.select(selection.features))[0], {}
    infinite = np.isinf(values)
    if infinite.any():
        for row in np.flatnonzero(infinite.any(axis=1)).tolist():
            place = int(infinite[row].argmax())
            name = f"entry {place}" if selection.vector else repr(selection.features[place])
            faults[row] = f"{name} is infinite"
    ids, keys = [_whole(table.column(name)) for name in selection.ids], batch.keys
    weights = _weights(ids.pop(), faults) if columns.weight else None
    rejects = [
        Reject(batch.where(row), why, _record(table, row)) for row, why in sorted(faults.items())
    ]
    if faults:
        good = np.delete(np.arange(len(values)), list(faults))
        values, ids = values[good], [column.take(good) for column in ids]
        weights = None if weights is None else weights[good]
        keys = None if keys is None else keys.take(good)
    names: list[Hashable] | None = None if selection.names is None else list(selection.names)
    return Extracted(
        Table(values, names, ragged=True), ids, keys, [*batch.rejects, *rejects], weights
    )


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


def _vectors(
    column: pa.Array, selection: Selection, columns: Columns
) -> tuple[Array, dict[int, str]]:
    """The lists as rows. The first batch's commonest length is the length for good."""
    column = _whole(column)
    lengths = pc.list_value_length(column).fill_null(-1).to_numpy()
    plausible = lengths[(lengths > 0) & (lengths <= limits.FEATURES)]
    if not columns.width and len(plausible):
        columns.width = int(np.bincount(plausible).argmax())
    right = (lengths == columns.width) & (lengths > 0)
    if right.all():
        return vector_matrix(column, selection.features[0]), {}
    values = np.full((len(column), columns.width), np.nan)
    if right.any():
        values[right] = vector_matrix(column.filter(right), selection.features[0])
    wrong = np.flatnonzero(~right & ((lengths >= 0) | (columns.width == 0))).tolist()
    expected = columns.width or f"1 to {limits.FEATURES:,}"
    return values, {row: f"it has {max(lengths[row], 0)} values, not {expected}" for row in wrong}


def _whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column


def _record(table: pa.Table | pa.RecordBatch, row: int) -> str:
    return preview(json.dumps(table.slice(row, 1).to_pylist()[0], default=str).encode())
