"""The ids of the rows that wait for their labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from streamsc.algorithm.labelling.predictor import Prediction
from streamsc.features.batch import Faults
from streamsc.features.cells import as_text
from streamsc.storage.codecs import table_from_bytes, table_to_bytes

_KEY = "\0key"


class Pending:
    """First in, first out. Only the warm-up ever waits longer than one batch."""

    def __init__(self, next_row: int, saved: dict[str, Any]) -> None:
        self.next_row = next_row
        self._held: pa.Table | None = table_from_bytes(saved["table"]) if saved else None
        # Rows that a model learned before it came to this run have no ids, and get no output.
        self._rows_without_ids = saved.get("foreign", 0)

    def skip(self, count: int) -> None:
        self._rows_without_ids = count

    def push(
        self, names: Sequence[str], ids: Sequence[pa.Array], keys: pa.Array | None, count: int
    ) -> None:
        rows = pa.array(np.arange(self.next_row, self.next_row + count))
        keys = rows.cast(pa.string()) if keys is None else keys
        table = pa.table([rows, *ids, keys], names=["row", *names, _KEY])
        if self._held is not None:
            table = pa.concat_tables([self._held, table.cast(self._held.schema)])
        self._held, self.next_row = table, self.next_row + count

    def pop(self, prediction: Prediction, details: Sequence[str]) -> tuple[pa.Table, pa.Array]:
        """The oldest rows with their labels, and their keys."""
        skipped = min(self._rows_without_ids, len(prediction.labels))
        labels, scores = prediction.labels[skipped:], prediction.scores[skipped:]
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
        further = {name: prediction.detail(name)[skipped:] for name in details}
        for name, values in {"score": scores, **further}.items():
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

    def fitted(
        self, names: Sequence[str], ids: Sequence[pa.Array], *, loose: bool
    ) -> tuple[list[pa.Array], Faults]:
        """The ids, and why some cannot go in the output. `loose` ones become text to fit."""
        fitted, faults = list(ids), Faults()
        for place, (name, column) in enumerate(zip(names, ids, strict=True)):
            if self._held is None or _fits(column, kind := self._held.schema.field(name).type):
                continue
            if loose:
                fitted[place] = as_text(column)
                self._held = self._held.set_column(place + 1, name, as_text(self._held[name]))
                continue
            for row in (
                row for row in range(len(column)) if not _fits(column[row : row + 1], kind)
            ):
                faults[row] = (
                    f"the id column {name!r} holds {column.type}, but it held {kind} before; "
                    "a CSV or JSON Lines output takes both"
                )
        return fitted, faults


def _fits(column: pa.Array, kind: pa.DataType) -> bool:
    try:
        return column.type == kind or column.cast(kind).cast(column.type).equals(column)
    except pa.ArrowException:
        return False
