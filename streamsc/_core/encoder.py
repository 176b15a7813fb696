"""Everything that the warm-up fixes: working rows in, coordinates and codes out."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from streamsc._core.arrays import Array, chunks, scramble, squared_lengths, unit, widen
from streamsc._core.coders import Coder, Coding
from streamsc._core.dictionary import Dictionary
from streamsc._core.embedding import Embedded, embed
from streamsc._core.geometry import Geometry, Lifted
from streamsc._core.imputation import fill_by_cluster, fill_globally
from streamsc._core.mixture import Mixture

# Unit rows are the same point if they agree in this many random projections, on a grid a few
# hundred times coarser than float32 rounding.
_PROJECTIONS = 6
_GRID = 2.0**14
_ROWS_AT_ONCE = 1024


@dataclass(frozen=True)
class Encoder:
    geometry: Geometry
    dictionary: Dictionary
    coder: Coder  # with its lambda settled
    coding: Coding

    @property
    def width(self) -> int:
        return len(self.dictionary.basis) - self.geometry.affine

    def embed(self, rows: Array, mixture: Mixture | None) -> Embedded:
        """Fill in what is missing, and project. Features newer than the dictionary lie outside."""
        lifted, lengths, missing = self.geometry.lift(widen(rows, self.width))
        if missing is not None:
            gaps = np.flatnonzero(missing.any(axis=1) & (lengths > 0))
            lifted[gaps] = (
                fill_by_cluster(lifted[gaps], missing[gaps], self.dictionary, mixture)
                if mixture
                else fill_globally(lifted[gaps], missing[gaps], self.dictionary)
            )
            lengths[gaps] = np.sqrt(squared_lengths(lifted[gaps]))
        if rows.shape[1] > self.width:
            newer = Geometry(self.geometry.scale).lift(rows[:, self.width :])
            lengths = np.hypot(lengths, newer.lengths)
        return embed(lifted, lengths, self.dictionary)

    def unit_codes(self, rows: Embedded) -> Array:
        return unit(self.coding.encode(rows))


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
