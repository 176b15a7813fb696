"""Joining the pieces of an over-fine partition by how briefly they are coded together.

This sees a whole subspace where the tree's angle sees mostly its strongest direction, but each
price takes a factorisation. So only likely pairs are priced.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from streamsc._arrays import Array, groups, largest, renumber
from streamsc._clustering.graph import Graph
from streamsc._clustering.tree import likeness

# Only a piece's few best-linked others, and the most alike, are worth pricing.
_BY_LINK = 3
# Finding the pairs takes time in the square of the pieces, so of every so many joins still to be
# made, one is made before they are found again.
_ROUNDS = 16
# Stands in for the link between pieces that no edge joins.
_NO_LINK = 1e-5


def coded_together(graph: Graph, labels: Array, n_clusters: int) -> Array:
    """Join the cheapest pair until `n_clusters` remain.

    A pair's price is the coding length that joining it adds, over the fourth root of its link.
    """
    if labels.max() < n_clusters:
        return labels
    pieces = _Pieces(graph, labels)
    while (excess := np.count_nonzero(pieces.sizes) - n_clusters) > 0:
        first, second, gains, links = pieces.offers()
        joined: set[int] = set()
        for best in np.argsort(gains / links**0.25, kind="stable")[: -(-excess // _ROUNDS)]:
            if first[best] in joined or second[best] in joined:
                break  # its price has changed
            joined |= {first[best], second[best]}
            pieces.join(first[best], second[best])
    return renumber(pieces.owner)[labels]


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

    def coding_length(self) -> float:
        """m logdet(I + n A^T A / m) / 2, for m codes of n entries."""
        held, n = self._held, self._held.shape[1]
        gram = held @ held.T if self._few else held
        matrix = gram * (n / self.size)
        matrix.flat[:: len(matrix) + 1] += 1
        root = lapack.spotrf(matrix.T, lower=True, clean=False, overwrite_a=True)[0]
        return self.size * float(np.log(root.diagonal()).sum())


class _Pieces:
    """The pieces' sizes, links, likeness and coding lengths, kept up to date as they join."""

    def __init__(self, graph: Graph, labels: Array) -> None:
        self.sizes = np.bincount(labels).astype(np.float64)
        self.owner = np.arange(len(self.sizes))
        self._edges = graph.flows(labels)
        self._pieces = [_Piece.of(graph.codes[rows]) for rows in groups(labels)]
        self._lengths = [piece.coding_length() for piece in self._pieces]
        self._likeness = likeness(graph.codes, labels)
        self._gains = np.full(self._edges.shape, np.nan)

    def offers(self) -> tuple[Array, Array, Array, Array]:
        """Pairs worth considering, the coding length that joining each adds, and their links."""
        live = np.flatnonzero(self.sizes)
        edges, alike = self._edges[np.ix_(live, live)], self._likeness[np.ix_(live, live)]
        links = edges / edges.sum(axis=1, keepdims=True)
        links += links.T
        worth = _best(links, _BY_LINK) & (links > 0)
        worth |= _best(alike / np.sqrt(alike.diagonal() + 1e-30), 1)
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
        together = (self._pieces[first] + self._pieces[second]).coding_length()
        return together - self._lengths[first] - self._lengths[second]


def _best(table: Array, count: int) -> Array:
    """Marks the `count` largest entries of each row, off the diagonal."""
    table = table.copy()
    np.fill_diagonal(table, -np.inf)
    largest(table, min(count, len(table) - 1))
    np.fill_diagonal(table, 0)
    return table == -np.inf
