"""Each point's nearest others among unit codes, kept current as points enter and leave."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from streamsc.algorithm.arrays import Array, chunks, inner
from streamsc.algorithm.kernels import lists
from streamsc.algorithm.sample.index import Index

# A list has this many neighbours beyond those needed, so that losing a few calls for no search.
_SPARE = 6
# Similarities are made in tiles of this shape, which stay in the cache until they are read.
_TILE_ROWS, _TILE_COLUMNS = 128, 1024
# The index is asked about this many points at a time.
_QUERIES_AT_ONCE = 1 << 17
# Of those in corners that it does not reach, so many are searched for exactly. If there are more,
# the index first tries this many times harder.
_FEW_LOST, _WIDER = 200, 6


class Neighbors(NamedTuple):
    """Each point's nearest others, nearest first."""

    indices: Array  # (points, k)
    distances: Array  # (points, k), squared Euclidean

    def nearest(self, k: int) -> "Neighbors":
        return Neighbors(self.indices[:, :k], self.distances[:, :k])


@dataclass
class NeighborLists:
    """The lists of the first so many points of a table that grows at its end.

    A list holds every other point that is nearer than its floor. An evicted point's floor is +inf.
    """

    k: int  # neighbours that every list has, if there are as many other points
    signed: bool  # if not, a and -a count as one point
    indices: Array  # (points, length), nearest first, and then -1
    nearness: Array  # (points, length), cosines
    floors: Array  # (points,)

    def __post_init__(self) -> None:
        """The kernels trust these arrays, and they may come from a file."""
        count, length = self.indices.shape
        fits = self.nearness.shape == (count, length) and self.floors.shape == (count,)
        if not (fits and 0 < self.k <= length and self.indices.max(initial=-1) < count):
            raise ValueError("the lists of neighbours do not match")

    @classmethod
    def empty(cls, k: int, *, signed: bool, spare: int = _SPARE) -> Self:
        return cls(k, signed, *_blank(0, k + spare))

    def __len__(self) -> int:
        return len(self.floors)

    def updated(self, codes: Array, alive: Array, index: Index | None = None) -> Self:
        """The lists of all these points: evicted ones leave them, and new ones enter.

        Only the new points, and those left with too few neighbours, are searched for.
        """
        known, length = len(self), self.indices.shape[1]
        columns = zip(self._arrays, _blank(len(codes) - known, length), strict=True)
        new = type(self)(self.k, self.signed, *map(np.concatenate, columns))
        if np.any(~alive[:known] & (self.floors < np.inf)):
            names = np.where(alive, np.arange(len(alive), dtype=np.int32), np.int32(-1))
            lists.rename(names, new.indices, new.nearness)
        new.floors[~alive] = np.inf
        if index is None:
            new._enter_exactly(codes, known)
            new._search_exactly(codes, new._clear_short())
        else:
            new._clear_short()
            new._search_index(codes, np.flatnonzero(alive & (new.indices[:, 0] < 0)), index)
        return new

    def take(self, slots: Array) -> Self:
        """The lists of these points alone, numbered by their place in `slots`."""
        names = np.full(len(self), -1, np.int32)
        names[slots] = np.arange(len(slots))
        indices, nearness, floors = (column[slots] for column in self._arrays)
        lists.rename(names, indices, nearness)
        return type(self)(self.k, self.signed, indices, nearness, floors)

    def neighbors(self) -> Neighbors:
        """The k nearest to each point, for lists that are current."""
        alive = self.floors < np.inf
        kept = self if alive.all() else self.take(np.flatnonzero(alive))
        k = min(self.k, len(kept) - 1)
        if k and kept.indices[:, :k].min() < 0:
            raise ValueError("some points have too few neighbours")
        return Neighbors(kept.indices[:, :k], np.maximum(2 - 2 * kept.nearness[:, :k], 0))

    @property
    def _arrays(self) -> tuple[Array, Array, Array]:
        return self.indices, self.nearness, self.floors

    def _clear_short(self) -> Array:
        """Empty the lists that evictions have left too short, and return their points."""
        short = np.flatnonzero((self.indices[:, self.k - 1] < 0) & np.isfinite(self.floors))
        self._clear(short)
        return short

    def _clear(self, points: Array) -> None:
        self.indices[points], self.nearness[points], self.floors[points] = -1, -np.inf, -np.inf

    def _enter_exactly(self, codes: Array, first: int) -> None:
        """Compare each point from `first` on with all before it, which serves both."""
        for start in range(first, len(codes), _TILE_ROWS):
            rows = codes[start : start + _TILE_ROWS]
            for part in chunks(start + len(rows), _TILE_COLUMNS):
                tile = inner(rows, codes[part].T)
                lists.enter_pairs(tile, start, part.start, self.signed, *self._arrays)

    def _search_exactly(self, codes: Array, points: Array) -> None:
        for part in chunks(len(points), max(_TILE_ROWS * _TILE_COLUMNS // len(codes), 32)):
            tile = inner(codes[points[part]], codes.T)
            lists.enter_rows(tile, points[part], self.signed, *self._arrays)

    def _search_index(self, codes: Array, points: Array, index: Index) -> None:
        index.extend_to(codes)
        for part in chunks(len(points), _QUERIES_AT_ONCE):
            try:
                lost = self._ask(index, codes, points[part], 1)
                if len(lost) > _FEW_LOST:
                    lost = self._ask(index, codes, lost, _WIDER)
                lost = lost[:_FEW_LOST]
            except RuntimeError:
                lost = points[part]
            self._clear(lost)
            self._search_exactly(codes, lost)

    def _ask(self, index: Index, codes: Array, points: Array, effort: int) -> Array:
        """Enter what the index finds. Returns the points that did not even find themselves."""
        hidden, k = np.flatnonzero(self.floors == np.inf), self.indices.shape[1] + 1
        found, distances = index.search(codes[points], k, hidden, signed=self.signed, effort=effort)
        lists.enter_found(found, 1 - distances / 2, points, *self._arrays)
        return points[distances[:, 0] > 0]


def exact_neighbors(codes: Array, k: int, *, signed: bool) -> Neighbors:
    """The k nearest among a fixed set of unit codes."""
    none = NeighborLists.empty(k, signed=signed, spare=0)
    return none.updated(codes, np.ones(len(codes), bool)).neighbors()


def nearest_to(codes: Array, alive: Array, asked: Array, k: int, *, signed: bool) -> Array:
    """The k nearest others of a few points, nearest first, and then -1."""
    found = NeighborLists(k, signed, *_blank(len(codes), k))
    found.floors[~alive] = np.inf
    found._search_exactly(codes, asked)
    return found.indices[asked]


def _blank(count: int, length: int) -> tuple[Array, Array, Array]:
    return (
        np.full((count, length), -1, np.int32),
        np.full((count, length), -np.inf, np.float32),
        np.full(count, -np.inf, np.float32),
    )
