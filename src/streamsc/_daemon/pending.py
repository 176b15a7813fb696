"""The ids that a run holds on to: those that wait for labels, and those of retained rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from streamsc._arrays import Array
from streamsc._columns.cells import as_text
from streamsc._labelling.predictor import Verdict
from streamsc._online.model import Model
from streamsc._saved.codecs import table_from_bytes, table_to_bytes

_KEY = "\0key"
# Ids pile up to this many times `max_points` before those of evicted rows are dropped.
_SLACK = 20


class Pending:
    """First in, first out. Only the warm-up ever waits longer than one batch."""

    def __init__(self, next_row: int, saved: dict[str, Any]) -> None:
        self.next_row = next_row
        self._held: pa.Table | None = None
        if saved:
            self._held = table_from_bytes(saved["table"])
        # Rows that a model learned before it came to this run have no ids, and get no output.
        self._rows_without_ids = saved.get("foreign", 0)

    def skip(self, count: int) -> None:
        self._rows_without_ids = count

    def push(
        self, names: list[str], ids: list[pa.Array], keys: pa.Array | None, count: int
    ) -> None:
        rows = pa.array(np.arange(self.next_row, self.next_row + count))
        keys = rows.cast(pa.string()) if keys is None else keys
        table = pa.table([rows, *ids, keys], names=["row", *names, _KEY])
        if self._held is not None:
            table = pa.concat_tables([self._held, table.cast(self._held.schema)])
        self._held, self.next_row = table, self.next_row + count

    def pop(self, verdict: Verdict, details: Sequence[str]) -> tuple[pa.Table, pa.Array]:
        """The oldest rows with their labels, and their keys."""
        skipped = min(self._rows_without_ids, len(verdict.labels))
        labels, scores = verdict.labels[skipped:], verdict.scores[skipped:]
        self._rows_without_ids -= skipped
        held = self._held
        if held is None:
            held = pa.table({"row": pa.array([], pa.int64()), _KEY: pa.array([], pa.string())})
        else:
            self._held = (
                held.slice(len(labels)).combine_chunks()
                if len(labels) < len(held)
                else held.schema.empty_table()
            )
        table = held.slice(0, len(labels)).append_column("cluster", pa.array(labels, pa.int64()))
        for name, values in {
            "score": scores,
            **{n: verdict.detail(n)[skipped:] for n in details},
        }.items():
            values = values.astype(np.float32) if values.dtype.kind == "f" else values
            table = table.append_column(name, pa.array(values, from_pandas=True))
        return table.drop_columns(_KEY), table.column(_KEY).combine_chunks()

    @property
    def knows_columns(self) -> bool:
        return self._held is not None

    def saved(self) -> dict[str, Any]:
        if self._held is None:
            return {}
        return {"table": table_to_bytes(self._held), "foreign": self._rows_without_ids}

    def id_type_error(self, names: list[str], ids: list[pa.Array], *, loose: bool) -> str | None:
        """Why these ids cannot go in the output's columns, if so. `loose` ones turn to text."""
        for place, (name, column) in enumerate(zip(names, ids, strict=True)):
            kind = column.type if self._held is None else self._held.schema.field(name).type
            try:
                if column.type != kind and not column.cast(kind).cast(column.type).equals(column):
                    raise pa.ArrowInvalid
            except pa.ArrowException:
                if not (loose and self._held is not None):
                    return (
                        f"the id column {name!r} holds {column.type}, but it held {kind} before; "
                        "a CSV or JSON Lines output takes both"
                    )
                ids[place] = as_text(column)
                self._held = self._held.set_column(place + 1, name, as_text(self._held[name]))
        return None


class RetainedIds:
    """The ids of the rows that the model retains, for `inspect` and the report."""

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
        if self._tables and model.settled:
            table, (retained, since) = pa.concat_tables(self._tables), model.learner.retainable
            numbers = table["row"].to_numpy()
            kept = np.isin(numbers, retained) | (numbers >= since)
            self._tables, self._rows = [table.filter(kept).combine_chunks()], int(kept.sum())


def _in_words(table: pa.Table) -> pa.Table:
    return pa.table([table["row"], *map(as_text, table.columns[1:])], names=table.schema.names)
