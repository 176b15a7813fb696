"""Joining the pieces of an over-fine partition by how well they share a subspace.

Spectral clustering asked for K clusters tends to split a long cluster and fuse two close ones.
Asked for more, it only splits, and the splits can be told from true borders: the two sides are
well linked in the graph, and cost little more to code together than apart.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from streamsc._arrays import Array, groups, renumber
from streamsc._clustering.graph import Graph

# Only a piece's best-linked and most alike few others are worth pricing.
_BY_LINK = 3
_BY_LIKENESS = 1
# A merge's price is the coding length that it adds over a root of the link between the pieces.
LINK_POWER = 0.25
# Finding the pairs takes time in the square of the pieces, so of every so many joins still to be
# made, one is made before they are found again.
_ROUNDS = 16
# Stands in for the link between pieces that no edge joins.
_NO_LINK = 1e-5
# Cutting one distribution in two saves no more than it costs to name the half that each row is
# in: a ratio of 1 if it is uniform, and less if it is peaked.
_SAME_SUBSPACE = 1.15
# Below this distortion, float32 cannot resolve the weakest directions.
_NEEDS_DOUBLE = 0.05


class Step(NamedTuple):
    """A partition on the way down to one cluster."""

    owner: Array  # the cluster of each original piece
    price: float  # of the next merge, per nat that it takes to name the piece


def merge(graph: Graph, labels: Array, n_clusters: int, link_power: float) -> Array:
    """Join the cheapest pair until `n_clusters` remain."""
    if labels.max() < n_clusters:
        return labels
    pieces = _Pieces(graph, labels, distortion=1.0)
    while (excess := pieces.count - n_clusters) > 0:
        first, second, gains, links = pieces.offers()
        for best in _cheapest(first, second, gains / links**link_power, excess):
            pieces.join(first[best], second[best])
    return renumber(pieces.owner)[labels]


def merge_path(graph: Graph, labels: Array) -> list[Step]:
    """Every partition from `labels` down to one cluster, priced alike for any size of piece."""
    pieces = _Pieces(graph, labels, distortion=1.0)
    path = []
    while (excess := pieces.count - 1) > 0:
        first, second, gains, links = pieces.offers()
        prices = gains / links**LINK_POWER / _naming_cost(pieces.sizes[first], pieces.sizes[second])
        for best in _cheapest(first, second, prices, excess):
            path.append(Step(renumber(pieces.owner), float(prices[best])))
            pieces.join(first[best], second[best])
    return [*path, Step(renumber(pieces.owner), np.inf)]


def splits_a_subspace(graph: Graph, labels: Array) -> bool:
    """Whether two of the clusters are plainly parts of one."""
    if not labels.any():
        return False
    pieces = _Pieces(graph, labels, graph.reach)
    first, second, gains, links = pieces.offers()
    same = gains < _SAME_SUBSPACE * _naming_cost(pieces.sizes[first], pieces.sizes[second])
    return bool((same & (links > _NO_LINK)).any())


def _cheapest(first: Array, second: Array, prices: Array, excess: int) -> list[int]:
    """This round's share of `excess` joins: the cheapest, up to one that another reprices."""
    places: list[int] = []
    joined: set[int] = set()
    for place in np.argsort(prices, kind="stable")[: -(-excess // _ROUNDS)]:
        if first[place] in joined or second[place] in joined:
            break
        joined |= {first[place], second[place]}
        places.append(place)
    return places


def _naming_cost(first: Array, second: Array) -> Array:
    """Nats that it takes to say, for each row of the pair, which piece it is in."""
    both = first + second
    return first * np.log(both / first) + second * np.log(both / second)


class _Piece:
    """Codes A, kept as they are while they are few, and as the scatter A^T A once they are many."""

    def __init__(self, size: int, held: Array) -> None:
        self.size, self._held = size, held
        self._few = size < held.shape[1]

    @classmethod
    def of(cls, codes: Array) -> "_Piece":
        return cls(len(codes), codes if len(codes) < codes.shape[1] else codes.T @ codes)

    def __add__(self, other: "_Piece") -> "_Piece":
        if self._few and other._few:
            return _Piece.of(np.vstack([self._held, other._held]))
        return _Piece(self.size + other.size, self.scatter + other.scatter)

    @cached_property
    def scatter(self) -> Array:
        return self._held.T @ self._held if self._few else self._held

    def coding_length(self, distortion: float) -> float:
        """m logdet(I + n A^T A / (m distortion)) / 2, for m codes of n entries."""
        held, n = self._held, self._held.shape[1]
        gram = held @ held.T if self._few else held
        matrix = gram * (n / self.size / distortion)
        matrix.flat[:: len(matrix) + 1] += 1
        factorise = lapack.spotrf if matrix.dtype == np.float32 else lapack.dpotrf
        root = factorise(matrix.T, lower=True, clean=False, overwrite_a=True)[0]
        return self.size * float(np.log(root.diagonal()).sum())


class _Pieces:
    """The pieces' sizes, links, likeness and coding lengths, kept up to date as they join."""

    def __init__(self, graph: Graph, labels: Array, distortion: float) -> None:
        self.sizes = np.bincount(labels).astype(np.float64)
        self.owner = np.arange(len(self.sizes))
        self._distortion = distortion
        self._edges = graph.flows(labels)
        codes = graph.codes.astype(
            np.float32 if distortion > _NEEDS_DOUBLE else np.float64, copy=False
        )
        self._pieces = [_Piece.of(codes[rows]) for rows in groups(labels)]
        self._lengths = [piece.coding_length(distortion) for piece in self._pieces]
        scatters = np.array([piece.scatter.ravel() for piece in self._pieces])
        self._likeness = (scatters @ scatters.T).astype(np.float64)
        self._gains = np.full(self._edges.shape, np.nan)

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.sizes))

    def offers(self) -> tuple[Array, Array, Array, Array]:
        """Pairs worth considering, the coding length that joining each adds, and their links."""
        live = np.flatnonzero(self.sizes)
        edges, likeness = self._edges[np.ix_(live, live)], self._likeness[np.ix_(live, live)]
        links = edges / edges.sum(axis=1, keepdims=True)
        links += links.T
        worth = _best(links, _BY_LINK) & (links > 0)
        worth |= _best(likeness / np.sqrt(likeness.diagonal() + 1e-30), _BY_LIKENESS)
        rows, columns = np.nonzero(np.triu(worth | worth.T, 1))
        first, second = live[rows], live[columns]
        for place in np.flatnonzero(np.isnan(self._gains[first, second])):
            self._gains[first[place], second[place]] = self._gain(first[place], second[place])
        gains = np.maximum(self._gains[first, second], 1e-9)
        return first, second, gains, links[rows, columns] + _NO_LINK

    def join(self, kept: int, gone: int) -> None:
        self._lengths[kept] += self._lengths[gone] + self._gains[kept, gone]
        self._pieces[kept] += self._pieces[gone]
        for table in (self._edges, self._likeness):
            table[kept] += table[gone]
            table[:, kept] += table[:, gone]
        self._gains[kept] = self._gains[:, kept] = np.nan
        self.sizes[kept] += self.sizes[gone]
        self.sizes[gone] = 0
        self.owner[self.owner == gone] = kept

    def _gain(self, first: int, second: int) -> float:
        together = (self._pieces[first] + self._pieces[second]).coding_length(self._distortion)
        return together - self._lengths[first] - self._lengths[second]


def _best(table: Array, count: int) -> Array:
    """Marks the `count` largest entries of each row, off the diagonal."""
    table, rows = table.copy(), np.arange(len(table))
    table[rows, rows] = -np.inf
    for _ in range(min(count, len(table) - 1)):  # far quicker than a partition, among many zeros
        table[rows, table.argmax(axis=1)] = -np.inf
    table[rows, rows] = 0
    return table == -np.inf
