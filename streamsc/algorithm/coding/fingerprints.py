"""Telling which rows are the same point, so that each is kept once."""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from streamsc.algorithm.arrays import Array, Matrix, chunks, scramble, unit, widen
from streamsc.algorithm.coding.geometry import Geometry, Lifted

# Unit rows are the same point if they agree in several random projections, on a grid a few
# hundred times coarser than float32 rounding.
_PROJECTIONS = 6
_GRID = 2.0**14


class Distinct(NamedTuple):
    """The distinct usable points among some rows."""

    firsts: Array  # the first row of each
    owners: Array  # every row's point; -1 if it is unusable
    fingerprints: Array  # of each point

    @classmethod
    def among(cls, rows: Lifted) -> Self:
        usable = np.flatnonzero(rows.lengths > 0)
        prints = _fingerprints(rows.rows)[usable]
        _, first, inverse = np.unique(prints, return_index=True, return_inverse=True)
        owners = np.full(len(rows.lengths), -1)
        owners[usable] = np.argsort(np.argsort(first))[inverse]
        first.sort()
        return cls(usable[first], owners, prints[first])


def fingerprints(rows: Array, geometry: Geometry) -> Array:
    """Equal for rows that are one point: copies and, between linear subspaces, multiples."""
    width = rows.shape[1] if geometry.centre is None else len(geometry.centre)
    lifted = geometry.lift(widen(rows, width)).rows
    if rows.shape[1] > width:
        lifted = np.hstack([lifted, Geometry(geometry.scale).lift(rows[:, width:]).rows])
    return _fingerprints(lifted)


def first_copies(rows: Array) -> tuple[Array, Array]:
    """The first place of each distinct row, and for every row which of those it is a copy of."""
    _, firsts, owners = np.unique(row_hashes(rows, 0), return_index=True, return_inverse=True)
    return firsts, owners


def _fingerprints(lifted: Array) -> Array:
    directions, parts = _directions(lifted.shape[1]), chunks(len(lifted))
    projections = np.vstack([unit(lifted[part]) @ directions for part in parts])
    projections *= np.where(projections[:, :1] < 0, -_GRID, _GRID)
    cells = np.rint(projections).astype(np.int64).view(np.uint64)
    return cells @ scramble(np.arange(_PROJECTIONS) + 2**32)


@lru_cache(maxsize=8)
def _directions(width: int) -> Array:
    bits = scramble(np.arange(width * _PROJECTIONS)).reshape(-1, _PROJECTIONS)
    return (bits / 2.0**63 - 1).astype(np.float32)


def row_hashes(rows: Matrix, seed: int) -> Array:
    """The same for sparse and dense rows, and for floats of either width."""
    salts = scramble(np.arange(rows.shape[1], dtype=np.uint64) + np.uint64(seed)) | np.uint64(1)
    if not isinstance(rows, np.ndarray):
        sums = np.cumsum(np.append(np.uint64(0), _bits(rows.data) * salts[rows.indices]))
        return scramble(sums[rows.indptr[1:]] - sums[rows.indptr[:-1]])
    parts = [_bits(rows[part]) @ salts for part in chunks(rows.shape[0])]
    return scramble(np.concatenate([np.empty(0, np.uint64), *parts]))


def _bits(values: Array) -> Array:
    """Zero for zero. The high bits are folded down, as round numbers differ in no others."""
    bits = np.add(values, 0.0, dtype=np.float64, order="C").view(np.uint64)
    bits ^= bits >> np.uint64(32)
    return bits
