"""Results in the same kind of container as the question."""

import sys
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from streamsc.algorithm.arrays import Array
from streamsc.features.table import library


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


def as_frame(X: Any, values: Array, columns: Sequence[Hashable]) -> Any:
    """A row of values per row of X."""
    names = list(map(str, columns))
    match library(X):
        case "pyarrow":
            kind = pa.RecordBatch if isinstance(X, pa.RecordBatch) else pa.Table
            return kind.from_arrays(list(np.ascontiguousarray(values.T)), names=names)
        case "pandas":
            return sys.modules["pandas"].DataFrame(values, index=X.index, columns=columns)
        case "polars":
            return sys.modules["polars"].DataFrame(dict(zip(names, values.T, strict=True)))
    return values


def atom_names(count: int) -> list[str]:
    return [f"atom_{number}" for number in range(count)]
