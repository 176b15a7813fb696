"""Results in the same kind of container as the question."""

import sys
from typing import Any

import numpy as np
import pyarrow as pa

from streamsc._arrays import Array
from streamsc._columns.table import library


def as_column(X: Any, values: Array, name: str) -> Any:
    """One value per row of X."""
    match library(X):
        case "pyarrow":
            return pa.array(values)
        case "pandas":
            return sys.modules["pandas"].Series(values, index=X.index, name=name)
        case "polars":
            return sys.modules["polars"].Series(name, values)
    return values


def as_frame(X: Any, values: Array) -> Any:
    """A row of codes per row of X, in columns named `atom_0`, `atom_1`, ..."""
    names = atom_names(values.shape[1])
    match library(X):
        case "pyarrow":
            kind = pa.RecordBatch if isinstance(X, pa.RecordBatch) else pa.Table
            return kind.from_arrays(list(np.ascontiguousarray(values.T)), names=names)
        case "pandas":
            return sys.modules["pandas"].DataFrame(values, index=X.index, columns=names)
        case "polars":
            return sys.modules["polars"].DataFrame(dict(zip(names, values.T, strict=True)))
    return values


def atom_names(count: int) -> list[str]:
    return [f"atom_{number}" for number in range(count)]
