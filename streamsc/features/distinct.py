"""Rows in an order of their own, each once."""

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.coding.fingerprints import row_hashes
from streamsc.features.table import Table


def distinct_rows(table: Table, weights: Array | None) -> tuple[Table, Array]:
    """The same for any order of the rows, and for a repeated row as for a weighted one."""
    weights = np.ones(table.n_rows) if weights is None else weights
    kept = np.flatnonzero(weights)
    _, first, owners = np.unique(
        row_hashes(table.values, 0)[kept], return_index=True, return_inverse=True
    )
    return table._replace(values=table.values[kept[first]]), np.bincount(owners, weights[kept])
