"""Any supported container of rows as a checked matrix with its column names."""

import sys
from collections.abc import Hashable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy import sparse

from streamsc.algorithm.arrays import Array, Matrix, squared_lengths
from streamsc.algorithm.kernels.rows import read_dict
from streamsc.errors import DataError
from streamsc.features.arrow import arrow_matrix, is_number, is_vector
from streamsc.features.batch import Faults
from streamsc.features.choice import likeliest
from streamsc.features.plain import plain_table
from streamsc.features.records import opened
from streamsc.features.survey import EVEN_STEPS, VECTORS, numeric_kind, pandas_index, survey
from streamsc.features.vectors import decode

_FEW_CELLS = 50_000  # are checked quickest one by one
_GLANCE = 50  # rows show what a column holds
_FLOATS = {np.dtype(np.float32), np.dtype(np.float64)}
_NUMBERS = (Real, Decimal, np.bool_)


class Table(NamedTuple):
    values: Matrix  # float32 or float64; NaN where not observed; may be the caller's own memory
    names: list[Hashable] | None
    ragged: bool = False  # a feature may be left out

    @property
    def n_rows(self) -> int:
        return self.values.shape[0]


def library(X: object) -> str:
    """The package that a container comes from, found without importing any."""
    packages = [kind.__module__.partition(".")[0] for kind in type(X).__mro__]
    found = next((p for p in packages if p in ("pyarrow", "pandas", "polars")), "numpy")
    is_bare = found == "pandas" and not hasattr(X, "iloc")  # an Index, or a column's `.values`
    return "numpy" if is_bare else found


def is_row(x: object) -> bool:
    """Whether it is a vector, and not a number, a text or a dict."""
    return isinstance(x, list | tuple) or (getattr(x, "ndim", 0) > 0 and library(x) == "numpy")


def from_dict(x: Mapping[Any, Any]) -> Table:
    """One row."""
    if not isinstance(x, Mapping):
        raise DataError(
            f"a row must be a dict or a vector of numbers, not {type(x).__name__}; "
            "the *_many methods take arrays and frames"
        )
    if (values := read_dict(dict(x), list(x), len(x), {}, frozenset())) is None:
        lists = {str(key): [value] for key, value in x.items() if is_row(value)}
        if len(widths := vectors_in(as_arrow(lists))) == 1 and sum(widths.values()) > len(x) - 1:
            return _finite(_from_columns(as_arrow(lists), None))
        values = np.array([_number(value, name) for name, value in x.items()])
        return _finite(Table(values[None], list(x), ragged=True))
    return Table(values[None], list(x), ragged=True)


def from_many(X: Any) -> Table:
    """A batch of rows."""
    read = {"pyarrow": _from_arrow, "pandas": _from_pandas, "polars": _from_arrow}
    table = read.get(library(X), _from_array)(X)
    if table.names is not None and len(set(table.names)) < len(table.names):
        twice = next(name for name in table.names if table.names.count(name) > 1)
        raise DataError(f"feature {twice!r} appears twice; give each column its own name")
    return _finite(table)


def has_vectors(X: Any) -> bool:
    """Whether it is a frame or a column in which one cell is a whole row."""
    if library(X) == "numpy" or (library(X) == "pandas" and set(np.ravel(X.dtypes)) <= _FLOATS):
        return False
    return bool(
        vectors_in(as_arrow(X.head(_GLANCE) if hasattr(X, "head") else X.slice(0, _GLANCE)))
    )


def vectors_in(table: pa.Table) -> dict[str, int]:
    """The columns of vectors that a file's reader would take for the features, and their widths."""
    table = plain_table(table)
    if all(map(is_number, set(table.schema.types))):
        return {}
    columns = survey(table, table.schema.names, None)
    found = likeliest(columns, columns)
    return {name: columns[name].width for name in found if columns[name].kind in VECTORS}


def not_features(table: Table) -> list[Hashable]:
    """The columns that hold classes, times, ids or an index, unless that is all of them.

    A few rows may step evenly by chance, so then only the first is looked at.
    """
    if table.names is None or not isinstance(table.values, np.ndarray):
        return []
    first = table.values[: _GLANCE if table.n_rows > EVEN_STEPS else 1].T.tolist()
    found: list[Hashable] = [
        name
        for name, cells in zip(table.names, first, strict=True)
        if isinstance(name, str) and numeric_kind(name, [v for v in cells if v == v]) != "number"
    ]
    return found if len(found) < len(table.names) else []


def as_arrow(X: Any) -> pa.Table:
    """A frame or a column of any library, or a dict of lists."""
    if library(X) == "polars":
        if not hasattr(X, "to_arrow"):
            raise DataError(
                f"expected a Polars DataFrame, not {type(X).__name__}; collect it first"
            )
        X = X.to_arrow()
    if library(X) != "pyarrow":
        pairs = list((X.to_frame() if hasattr(X, "to_frame") else X).items())
        return pa.table([_as_column(*pair) for pair in pairs], [str(name) for name, _ in pairs])
    if isinstance(X, pa.Array | pa.ChunkedArray):
        return pa.table({"values": X})
    if not isinstance(X, pa.Table | pa.RecordBatch):
        raise DataError(f"expected an Arrow record batch or table, not {type(X).__name__}")
    return X.drop_columns([name for name in pandas_index(X.schema) if name in X.schema.names])


def _as_column(name: Hashable, cells: Any) -> pa.Array:
    """Cells of several types come as text, unless all are numbers or tensors."""
    try:
        return pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError, UnicodeError):
        if all(getattr(cell, "shape", ()) for cell in cells):
            return pa.array([np.asarray(cell, float).ravel() for cell in cells])
        if all(_is_missing(cell) or isinstance(cell, _NUMBERS) for cell in cells):
            return pa.array([_number(cell, name) for cell in cells])
        return pa.array([ascii(cell) for cell in cells])


def _from_arrow(X: Any) -> Table:
    return _from_columns(as_arrow(X), None)


def _from_columns(table: pa.Table | pa.RecordBatch, names: list[Hashable] | None) -> Table:
    """The one column of vectors if there is one, or else every column."""
    given, faults = table.schema.names, Faults()
    table = opened(plain_table(table), lambda name: False, faults)
    if faults:
        raise DataError(f"row {min(faults)} is unusable: {faults[min(faults)]}")
    names = names if table.schema.names == given else None
    vectors = vectors_in(table)
    if not vectors or (table.num_columns == 1 and is_vector(table.schema.types[0])):
        values, named = arrow_matrix(table)
        return Table(values, (names or table.schema.names) if named else None)
    name, *others = vectors
    if others:
        raise DataError(f"both {name!r} and {others[0]!r} hold vectors; pass only one of them")
    if vectors[name] <= sum(map(is_number, table.schema.types)):
        raise DataError(f"pass either the list column {name!r} or the numeric columns, not both")
    rows, faults, *_ = decode(table.column(name), name)
    if faults:
        raise DataError(f"row {min(faults)} of {name!r} is unusable: {faults[min(faults)]}")
    return Table(rows, None)


def _from_pandas(X: Any) -> Table:
    pandas = sys.modules["pandas"]
    frame = X.to_frame() if isinstance(X, pandas.Series) else X
    names, kinds = list(frame.columns), set(frame.dtypes)
    if kinds and all(isinstance(k, pandas.SparseDtype) and k.fill_value == 0 for k in kinds):
        return Table(_from_array(frame.sparse.to_coo()).values, names, ragged=True)
    if all(kind.kind in "biuf" for kind in kinds):
        dtype = np.float32 if kinds == {np.dtype(np.float32)} else np.float64
        return Table(frame.to_numpy(dtype=dtype, na_value=np.nan), names)
    return _from_columns(as_arrow(frame), names)


def _from_array(X: Any) -> Table:
    first = X[0] if isinstance(X, Sequence) and X else X
    if isinstance(first, Mapping) and not sparse.issparse(X):
        raise DataError(
            "the *_many methods take arrays and frames; give dicts to the *_one methods"
        )
    if np.ma.isMaskedArray(X) or np.ma.isMaskedArray(first):
        X = np.ma.filled(np.ma.array(X, np.float64), np.nan)
    try:
        values = X if sparse.issparse(X) else np.asarray(X)
    except ValueError as error:
        raise DataError(f"the rows do not all have the same length: {error}") from None
    if values.dtype == object and values.ndim == 1 and any(map(is_row, values[:_GLANCE])):
        return _from_columns(as_arrow({"values": values}), None)
    if values.ndim != 2:
        raise DataError(
            f"expected rows by features, but got {values.ndim} dimensions, shape {values.shape}; "
            "reshape(1, -1) makes one row and reshape(-1, 1) one feature"
        )
    if values.dtype.name == "bfloat16":
        values = values.astype(np.float32)
    if values.dtype.kind not in "biuf":
        if sparse.issparse(values):
            raise DataError(f"features must be real numbers, not {values.dtype}")
        cells = np.asarray(X, dtype=object)
        numbers = [[_number(value, name) for name, value in enumerate(row)] for row in cells]
        values = np.array(numbers, dtype=np.float64).reshape(cells.shape)
    exact_in_float32 = np.can_cast(values.dtype, np.float32)
    values = values.astype(np.float32 if exact_in_float32 else np.float64, copy=False)
    return Table(_canonical(values) if sparse.issparse(values) else values, None)


def _canonical(values: Any) -> sparse.csr_array:
    rows = sparse.csr_array(values)
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    return rows


def _is_missing(value: object) -> bool:
    return value is None or value is np.ma.masked or type(value).__name__ == "NAType"


def _number(value: object, name: Hashable) -> float:
    if _is_missing(value):
        return np.nan
    if not isinstance(value, _NUMBERS) or isinstance(value, np.timedelta64):
        raise DataError(
            f"feature {name!r} is {value!r:.60}, not a number; encode it or leave it out"
            + ", or name it with text= to cluster by it" * isinstance(value, str)
        )
    try:
        return float(value)
    except OverflowError:
        return np.inf


def _surely_finite(cells: Array) -> bool:
    """Sums of squares are the quickest way through an array. NaN or overflow only raise a doubt."""
    with np.errstate(all="ignore"):
        return bool(np.isfinite(squared_lengths(cells.T if cells.flags.fnc else cells)).all())


def _finite(table: Table) -> Table:
    values = table.values
    cells: Array = values if isinstance(values, np.ndarray) else values.data
    if (cells.size > _FEW_CELLS and _surely_finite(cells)) or not np.count_nonzero(np.isinf(cells)):
        return table
    entries = sparse.coo_array(values)
    place = np.isinf(entries.data).argmax()
    row, column = int(entries.row[place]), int(entries.col[place])
    name = table.names[column] if table.names else column
    where = f" in row {row} of the batch" if values.shape[0] > 1 else ""
    raise DataError(f"feature {name!r} is infinite{where}; use NaN for a value that is not known")


def as_weights(given: Any, count: int) -> Array:
    """One finite weight of zero or more for each row."""
    if given is None:
        return np.ones(count)
    try:
        weights = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise DataError(f"weights must be numbers, not {given!r:.60}") from None
    weights = np.full(count, weights) if weights.ndim == 0 else weights
    if weights.shape != (count,):
        raise DataError(f"there are {count} rows, but the weights have shape {weights.shape}")
    if len(bad := np.flatnonzero(~((weights >= 0) & (weights < np.inf)))):
        raise DataError(f"a weight must be finite and not negative, not {weights[bad[0]]}")
    return weights
