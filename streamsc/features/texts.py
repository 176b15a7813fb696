"""The rows of a model, and their texts if it has any, from any of Python's containers."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy import sparse

from streamsc.errors import DataError
from streamsc.features.choice import EMBEDDING_WIDTH
from streamsc.features.names import Finder
from streamsc.features.table import (
    Table,
    as_arrow,
    from_dict,
    from_many,
    is_row,
    library,
    vectors_in,
)
from streamsc.features.text.embedder import TextInput, encodable

_LISTED = 8


class Read(NamedTuple):
    table: Table
    texts: Sequence[str] = ()  # the start of each
    text: TextInput | None = None  # with what these rows have decided, if they are the first


def read_one(x: Any, text: TextInput | None) -> Read:
    """A dict, a row of a pandas frame, a vector, or a text by itself."""
    if not isinstance(x, Mapping) and library(x) == "pandas" and x.ndim == 1:
        x = x.to_dict()
    if text and isinstance(x, str):
        return _embedded([x], text)
    if is_row(x):
        return read_many(x[None] if isinstance(x, np.ndarray) else [x], text)
    if not (text and isinstance(x, Mapping)):
        return Read(from_dict(x))
    keys = _keys_of(text, list(x))
    if not any(key in x for key in keys):
        return _as_vectors(x, list(x), text)
    texts = _joined([[x.get(key)] for key in keys])
    rest = {key: value for key, value in x.items() if key not in keys}
    if text.embeds is False or (text.embeds is None and _has_embeddings(_as_frame([rest]))):
        return _described(from_dict(rest), texts, text)
    return _embedded(texts, text)


def read_many(X: Any, text: TextInput | None) -> Read:
    """A frame with the text in a column, or a list or column of texts."""
    if text is None:
        if isinstance(X, list | tuple) and X and isinstance(X[0], str):
            raise DataError(
                'the rows are texts; to cluster those, make it with StreamSC(text="body")'
            )
        return Read(from_many(X))
    if isinstance(X, str | Mapping) and not sparse.issparse(X):
        raise DataError("the *_many methods take several rows; give one to the *_one methods")
    if (names := _names(X)) is None:
        return _of_list(X, text)
    keys = _keys_of(text, names)
    if not set(keys) <= set(names):
        return _as_vectors(X, names, text)
    texts = _joined([_listed(X[key]) for key in keys])
    if text.embeds:
        return _embedded(texts, text)
    others = [name for name in names if name not in keys]
    return _beside(X[others] if library(X) == "pandas" else X.select(others), texts, text)


def _of_list(X: Any, text: TextInput) -> Read:
    if getattr(X, "ndim", 1) != 1:
        return _as_vectors(X, [], text)
    cells = _listed(X)
    if not any(isinstance(cell, Mapping) for cell in cells):
        are_vectors = bool(cells) and is_row(cells[0])
        return _as_vectors(X, [], text) if are_vectors else _embedded(_joined([cells]), text)
    records = [cell if isinstance(cell, Mapping) else {text.columns[0]: cell} for cell in cells]
    names = list(dict.fromkeys(name for record in records for name in record))
    if set(keys := _keys_of(text, names)).isdisjoint(names):
        raise _no_column(names, text)
    texts = _joined([[record.get(key) for record in records] for key in keys])
    return _embedded(texts, text) if text.embeds else _beside(_as_frame(records), texts, text)


def _beside(frame: Any, texts: list[str], text: TextInput) -> Read:
    """Embeddings that come with the texts are clustered in their place."""
    if text.embeds is False or _has_embeddings(frame):
        return _described(from_many(frame), texts, text)
    return _embedded(texts, text)


def _embedded(texts: list[str], text: TextInput) -> Read:
    if text.embeds is False:
        raise DataError("the model clusters vectors that come with its texts, and these have none")
    text = text if text.embeds else text.embedding(texts)
    return _described(Table(text.embedder(texts), None), texts, text)


def _described(table: Table, texts: list[str], text: TextInput) -> Read:
    kept = text.embedder.kept_characters
    decided = TextInput(text.columns, text.embedder, bool(text.embeds))
    return Read(table, [encodable(each[:kept]) for each in texts], decided)


def _as_vectors(X: Any, names: list[Any], text: TextInput) -> Read:
    """Rows with no text may have been embedded already."""
    numbered = all(str(name).isdigit() for name in names)
    if not (text.embeds is False or (text.embeds and numbered)):
        raise _no_column(names, text)
    return Read(from_dict(X) if isinstance(X, Mapping) else from_many(X))


def _no_column(names: list[Any], text: TextInput) -> DataError:
    absent = next(name for name in _keys_of(text, names) if name not in names)
    others = ", ".join(map(repr, names[:_LISTED])) + ", ..." * (len(names) > _LISTED) or "no names"
    return DataError(f"the text column {absent!r} is not there; the rows have {others}")


def _keys_of(text: TextInput, names: list[Any]) -> Sequence[str]:
    """The text's columns as these rows spell them."""
    if all(name in names for name in text.columns):
        return text.columns
    finder = Finder(name for name in names if isinstance(name, str))
    return [finder.find(name) or name for name in text.columns]


def _as_frame(records: Sequence[Mapping[Any, Any]]) -> pa.Table:
    """Of their vectors alone."""
    keys = dict.fromkeys(key for record in records for key in record if is_row(record[key]))
    return as_arrow({str(key): [record.get(key) for record in records] for key in keys})


def _has_embeddings(frame: Any) -> bool:
    return any(width >= EMBEDDING_WIDTH for width in vectors_in(as_arrow(frame)).values())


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
