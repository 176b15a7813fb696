"""The rows of a model that reads text, from any of Python's containers."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from streamsc.errors import DataError
from streamsc.features.choice import EMBEDDING_WIDTH
from streamsc.features.table import Table, from_dict, from_many, library
from streamsc.features.text.embedder import TextInput, encodable

_LISTED = 8


class Read(NamedTuple):
    table: Table
    texts: Sequence[str] = ()  # the start of each
    embedded: bool = False


def read_one(x: Any, text: TextInput | None) -> Read:
    """A dict, a row of a pandas frame, or a text by itself."""
    if not isinstance(x, Mapping) and library(x) == "pandas" and x.ndim == 1:
        x = x.to_dict()
    if text and isinstance(x, str):
        return _embedded([x], text)
    if not (text and isinstance(x, Mapping)):
        return Read(from_dict(x))
    if not any(name in x for name in text.columns):
        return _as_vectors(x, list(x), text)
    texts = _joined([[x.get(name)] for name in text.columns])
    if text.embeds is not False:
        return _embedded(texts, text)
    return _described(from_dict({k: v for k, v in x.items() if k not in text.columns}), texts, text)


def read_many(X: Any, text: TextInput | None) -> Read:
    """A frame with the text in a column, or a list or column of texts."""
    if text is None:
        if isinstance(X, list | tuple) and X and isinstance(X[0], str):
            raise DataError(
                'the rows are texts; to cluster those, make it with StreamSC(text="body")'
            )
        return Read(from_many(X))
    if isinstance(X, str | Mapping):
        raise DataError("the *_many methods take several rows; give one to the *_one methods")
    if (names := _names(X)) is None:
        if getattr(X, "ndim", 1) != 1:
            return _as_vectors(X, [], text)
        cells = _listed(X)
        if any(isinstance(cell, Mapping) for cell in cells):
            return _embedded(_of_records(cells, text), text)
        if cells and isinstance(cells[0], list | tuple | np.ndarray):
            return _as_vectors(X, [], text)
        return _embedded(_joined([cells]), text)
    if not set(text.columns) <= set(names):
        return _as_vectors(X, names, text)
    texts = _joined([_listed(X[name]) for name in text.columns])
    if not text.embeds:
        others = [name for name in names if name not in text.columns]
        rest = X[others] if library(X) == "pandas" else X.select(others)
        if text.embeds is False or _has_embeddings(rest):
            return _described(from_many(rest), texts, text)
    return _embedded(texts, text)


def _embedded(texts: list[str], text: TextInput) -> Read:
    if text.embeds is False:
        raise DataError("the model clusters vectors that come with its texts, and these have none")
    return _described(Table(text.embedder(texts), None), texts, text)._replace(embedded=True)


def _described(table: Table, texts: list[str], text: TextInput) -> Read:
    kept = text.embedder.kept_characters
    return Read(table, [encodable(each[:kept]) for each in texts])


def _as_vectors(X: Any, names: list[Any], text: TextInput) -> Read:
    """Rows with no text may have been embedded already."""
    try:
        table = from_dict(X) if isinstance(X, Mapping) else from_many(X)
        numbered = all(str(name).isdigit() for name in table.names or ())
        if text.embeds is False or (text.embeds and numbered):
            return Read(table, embedded=text.embeds)
    except DataError:
        if text.embeds is False:
            raise
    raise _no_column(names, text)


def _no_column(names: list[Any], text: TextInput) -> DataError:
    absent = next(name for name in text.columns if name not in names)
    others = ", ".join(map(repr, names[:_LISTED])) + ", ..." * (len(names) > _LISTED) or "no names"
    return DataError(f"the text column {absent!r} is not there; the rows have {others}")


def _of_records(cells: list[Any], text: TextInput) -> list[str]:
    records = [cell if isinstance(cell, Mapping) else {text.columns[0]: cell} for cell in cells]
    if not any(name in record for record in records for name in text.columns):
        raise _no_column(list(records[0]), text)
    return _joined([[record.get(name) for record in records] for name in text.columns])


def _has_embeddings(frame: Any) -> bool:
    try:
        table = from_many(frame)
    except DataError:
        return False
    return table.names is None and table.values.shape[1] >= EMBEDDING_WIDTH


def _names(X: Any) -> list[Any] | None:
    if isinstance(X, pa.Table | pa.RecordBatch):
        return X.schema.names
    return list(X.columns) if hasattr(X, "columns") else None


def _listed(column: Any) -> list[Any]:
    try:
        return column.to_pylist() if hasattr(column, "to_pylist") else list(column)
    except TypeError:
        raise DataError(f"expected texts or a frame, not {type(column).__name__}") from None


def _joined(columns: list[list[Any]]) -> list[str]:
    rows = zip(*columns, strict=True)
    texts = ["\n".join(map(_as_text, cells)) for cells in rows]
    return [text.strip("\n") for text in texts] if len(columns) > 1 else texts


def _as_text(cell: Any) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    missing = cell is None or type(cell).__name__ == "NAType" or (cell != cell) is True
    return "" if missing else str(cell)
