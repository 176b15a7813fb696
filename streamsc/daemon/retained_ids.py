"""The user's ids of the rows that the model retains, for the report."""

import numpy as np
import pyarrow as pa

from streamsc.algorithm.arrays import Array
from streamsc.features.cells import as_text
from streamsc.model.model import Model
from streamsc.storage.codecs import table_from_bytes, table_to_bytes

# Ids pile up to this multiple of `max_points` before those of evicted rows are dropped.
_SLACK = 20


class RetainedIds:
    def __init__(self, saved: Array | None) -> None:
        self._tables = [] if saved is None else [_in_words(table_from_bytes(saved))]
        self._rows = sum(map(len, self._tables))

    def add(self, output: pa.Table, model: Model) -> None:
        if (end := output.schema.get_field_index("cluster")) > 1:
            self._tables.append(_in_words(output.select(range(end))))
            self._rows += len(output)
            if self._rows > _SLACK * model.settings.max_points:
                self._prune(model)

    def saved(self, model: Model) -> Array | None:
        self._prune(model)
        return table_to_bytes(self._tables[0]) if self._tables else None

    def by_row(self) -> dict[int, str]:
        rows = (list(row.values()) for table in self._tables for row in table.to_pylist())
        return {number: " ".join(map(str, ids)) for number, *ids in rows if ids}

    def _prune(self, model: Model) -> None:
        if self._tables:
            table, (retained, since) = pa.concat_tables(self._tables), model.learner.retainable
            numbers = table["row"].to_numpy()
            kept = np.isin(numbers, retained) | (numbers >= since)
            self._tables, self._rows = [table.filter(kept).combine_chunks()], int(kept.sum())


def _in_words(table: pa.Table) -> pa.Table:
    return pa.table([table["row"], *map(as_text, table.columns[1:])], names=table.schema.names)
