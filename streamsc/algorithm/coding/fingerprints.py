"""Telling which rows are the same point, so that each is kept once."""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from streamsc.algorithm.arrays import Array, chunks, scramble, unit, widen
from streamsc.algorithm.coding.geometry import Geometry, Lifted

# Unit rows are the same point if they agree in this many random projections, on a grid a few
# hundred times coarser than float32 rounding.
_PROJECTIONS = 6
_GRID = 2.0**14
_ROWS_AT_ONCE = 1024  # their unit copies stay in the cache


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
    sums = np.nan_to_num(rows @ _directions(rows.shape[1])[:, :2]).astype(np.float32)
    _, firsts, owners = np.unique(sums.view(np.uint64)[:, 0], True, True)
    return firsts, owners


def _fingerprints(lifted: Array) -> Array:
    directions, parts = _directions(lifted.shape[1]), chunks(len(lifted), _ROWS_AT_ONCE)
    projections = np.vstack([unit(lifted[part]) @ directions for part in parts])
    projections *= np.where(projections[:, :1] < 0, -_GRID, _GRID)
    cells = np.rint(projections).astype(np.int64).view(np.uint64)
    return cells @ scramble(np.arange(_PROJECTIONS) + 2**32)


@lru_cache(maxsize=8)
def _directions(width: int) -> Array:
    bits = scramble(np.arange(width * _PROJECTIONS)).reshape(-1, _PROJECTIONS)
    return (bits / 2.0**63 - 1).astype(np.float32)
