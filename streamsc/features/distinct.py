"""Rows in an order of their own, each once."""

import numpy as np

from streamsc.algorithm.arrays import Array, Matrix, chunks, scramble
from streamsc.features.table import Table

_ROWS_AT_ONCE = 1024  # their copies stay in the cache


def distinct_rows(table: Table, weights: Array | None) -> tuple[Table, Array]:
    """The same for any order of the rows, and for a repeated row as for a weighted one."""
    weights = np.ones(table.n_rows) if weights is None else weights
    kept = np.flatnonzero(weights)
    _, first, owners = np.unique(
        row_hashes(table.values, 0)[kept], return_index=True, return_inverse=True
    )
    return table._replace(values=table.values[kept[first]]), np.bincount(owners, weights[kept])


def row_hashes(rows: Matrix, seed: int) -> Array:
    """The same for sparse and dense rows, and for floats of either width."""
    salts = scramble(np.arange(rows.shape[1], dtype=np.uint64) + np.uint64(seed)) | np.uint64(1)
    if not isinstance(rows, np.ndarray):
        sums = np.cumsum(np.append(np.uint64(0), _bits(rows.data) * salts[rows.indices]))
        return scramble(sums[rows.indptr[1:]] - sums[rows.indptr[:-1]])
    parts = [_bits(rows[part]) @ salts for part in chunks(rows.shape[0], _ROWS_AT_ONCE)]
    return scramble(np.concatenate([np.empty(0, np.uint64), *parts]))


def _bits(values: Array) -> Array:
    """Zero for zero. The high bits are folded down, as round numbers differ in no others."""
    bits = np.add(values, 0.0, dtype=np.float64, order="C").view(np.uint64)
    bits ^= bits >> np.uint64(32)
    return bits
