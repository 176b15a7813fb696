"""Each point's nearest others among unit codes, kept current as points enter and leave."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from streamsc.algorithm.arrays import Array, chunks, inner
from streamsc.algorithm.kernels import lists
from streamsc.algorithm.sample.index import Index

# A list has neighbours to spare, so that losing a few calls for no search.
_SPARE = 5
# Similarities are made for few rows at a time, so that they stay in the cache until they are read.
_TILE_ROWS = 128
# Building the index costs about as much as an exact search for this number of points. Where a
# and -a are one point, the index is searched twice and is worth it only at twice as many.
_WORTH_AN_INDEX = 6000


class Neighbors(NamedTuple):
    """Each point's nearest others, nearest first."""

    indices: Array  # (points, k)
    distances: Array  # (points, k), squared Euclidean
    signed: bool = True  # if not, they are to the nearer of a and -a

    def nearest(self, k: int) -> "Neighbors":
        return Neighbors(self.indices[:, :k], self.distances[:, :k], self.signed)


@dataclass(frozen=True)
class NeighborLists:
    """The lists of the first points of a table that grows at its end.

    A list holds every other point that is nearer than its floor.
    """

    k: int  # neighbours that a current list has, if there are as many other points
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
    def empty(cls, k: int, *, signed: bool) -> Self:
        return cls(k, signed, *_blank(0, k + _SPARE))

    def __len__(self) -> int:
        return len(self.floors)

    def updated(self, codes: Array) -> Self:
        """The lists of all these points. Only new ones and those with short lists are searched."""
        known, length = len(self), self.indices.shape[1]
        columns = zip(self._arrays, _blank(len(codes) - known, length), strict=True)
        new = type(self)(self.k, self.signed, *map(np.concatenate, columns))
        if len(new._short()) > _WORTH_AN_INDEX * (2 - self.signed):
            new._search_index(codes, new._short())
        else:
            new._enter_exactly(codes, known)
        new._search_exactly(codes, new._short())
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
        k = min(self.k, len(self) - 1)
        if self.indices[:, :k].min(initial=0) < 0:
            raise ValueError("some points have too few neighbours")
        return Neighbors(
            self.indices[:, :k], np.maximum(2 - 2 * self.nearness[:, :k], 0), self.signed
        )

    @property
    def _arrays(self) -> tuple[Array, Array, Array]:
        return self.indices, self.nearness, self.floors

    def _short(self) -> Array:
        return np.flatnonzero(self.indices[:, self.k - 1] < 0)

    def _clear(self, points: Array) -> None:
        self.indices[points] = -1
        self.nearness[points] = self.floors[points] = -np.inf

    def _enter_exactly(self, codes: Array, first: int) -> None:
        """Compare each point from `first` on with all before it, which serves both."""
        for start in range(first, len(codes), _TILE_ROWS):
            rows = codes[start : start + _TILE_ROWS]
            for part in chunks(start + len(rows)):
                tile = inner(rows, codes[part].T)
                lists.enter_pairs(tile, start, part.start, self.signed, *self._arrays)

    def _search_exactly(self, codes: Array, points: Array) -> None:
        for part in chunks(len(points), _TILE_ROWS):
            asked = points[part]
            found = _searched(
                inner(codes[asked], codes.T), asked, self.indices.shape[1], self.signed
            )
            self.indices[asked], self.nearness[asked], self.floors[asked] = found

    def _search_index(self, codes: Array, points: Array) -> None:
        """A point that does not find itself lies where the index does not reach, and is left."""
        index, k = Index(codes), self.indices.shape[1] + 1
        self._clear(points)
        found, distances = index.search(codes[points], k)
        lists.enter_found(found, 1 - distances / 2, points, *self._arrays)
        if not self.signed:
            opposite, theirs = index.search(-codes[points], k)
            lists.enter_found(opposite, 1 - theirs / 2, points, *self._arrays)
        self._clear(points[distances[:, 0] > 0])


def neighbors_among(codes: Array, k: int, *, signed: bool) -> Neighbors:
    """The k nearest among a fixed set of unit codes."""
    return NeighborLists.empty(k, signed=signed).updated(codes).neighbors()


def nearest_to(vectors: Array, asked: Array, k: int, *, signed: bool, before: int) -> Neighbors:
    """For a few of the vectors, the k nearest others of the first `before`."""
    similarities = inner(vectors[asked], vectors[:before].T)
    indices, nearness, _ = _searched(similarities, asked, min(k, before - 1), signed)
    return Neighbors(indices, 2 - 2 * nearness, signed)


def _searched(
    similarities: Array, asked: Array, k: int, signed: bool
) -> tuple[Array, Array, Array]:
    found = _blank(len(asked), k)
    lists.enter_queries(similarities, asked, signed, *found)
    return found


def _blank(count: int, length: int) -> tuple[Array, Array, Array]:
    return (
        np.full((count, length), -1, np.int32),
        np.full((count, length), -np.inf, np.float32),
        np.full(count, -np.inf, np.float32),
    )
