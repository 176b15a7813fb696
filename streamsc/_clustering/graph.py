"""From neighbours to a weighted graph."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from streamsc._arrays import Array, chunks, membership, renumber
from streamsc._sample.neighbors import Neighbors

# Under local weights the farthest neighbour counts exp(-3), a twentieth of the nearest.
_FALL_OFF = 3.0
# The ridge of the regression, as a share of the mean squared distance, and its sweeps.
_RIDGE = 0.02
_SWEEPS = 4
_POINTS_AT_ONCE, _CELLS_AT_ONCE = 1024, 1 << 17
_POLISHES = 3
# A repeated point counts as at most this share of all the points, or as this many if that is more.
_HEAVIEST_SHARE, _HEAVIEST = 0.1, 50
# Squared distances between unit codes below this are float32 rounding.
_RESOLUTION = 1e-6


@dataclass(frozen=True)
class Graph:
    edges: sparse.csr_array  # symmetric
    codes: Array
    masses: Array  # how many ordinary points each counts as
    reach: float  # the usual squared distance to a point's farthest neighbour

    @cached_property
    def weighted_codes(self) -> Array:
        return self.codes * np.sqrt(self.masses, dtype=self.codes.dtype)[:, None]

    @cached_property
    def degrees(self) -> Array:
        return self.edges.sum(axis=1)

    def complete(self, labels: Array) -> Array:
        """Give the points labelled -1 the commonest label of their neighbours, if they have any."""
        known = membership(labels + 1)[:, 1:]
        pulls = (self.edges[labels < 0] @ known).toarray()
        labels = labels.copy()
        labels[labels < 0] = np.where(pulls.any(axis=1), pulls.argmax(axis=1), -1)
        return labels

    @cached_property
    def _starts(self) -> Array:
        """The point that each stored edge starts from."""
        return np.repeat(np.arange(len(self.codes)), np.diff(self.edges.indptr))

    def polish(self, labels: Array) -> Array:
        """Move points to the cluster that holds most of their edges, beyond its chance share."""
        labels = renumber(labels)
        for turn in range(_POLISHES):
            shares = np.bincount(labels, self.degrees) / self.degrees.sum()
            parts = chunks(len(labels), max(_CELLS_AT_ONCE // len(shares), 1))
            moved = np.concatenate([self._favourites(part, labels, shares) for part in parts])
            # A third sit each turn out, or two neighbours could change places for ever.
            moved[turn::_POLISHES] = labels[turn::_POLISHES]
            emptied = np.bincount(moved, minlength=len(shares)) == 0
            moved = np.where(emptied[labels], labels, moved)
            if np.array_equal(moved, labels):
                break
            labels = renumber(moved)
        return labels

    def _favourites(self, points: slice, labels: Array, shares: Array) -> Array:
        edges, count = self.edges, len(shares)
        theirs = slice(edges.indptr[points.start], edges.indptr[points.stop])
        cells = (self._starts[theirs] - points.start) * count + labels[edges.indices[theirs]]
        pulls = np.bincount(cells, edges.data[theirs], (points.stop - points.start) * count)
        return (pulls.reshape(-1, count) - self.degrees[points, None] * shares).argmax(axis=1)

    def flows(self, labels: Array) -> Array:
        """The share of all edge weight that runs between each pair of clusters."""
        edges, count = self.edges, labels.max() + 1
        pairs = np.repeat(labels * count, np.diff(edges.indptr)) + labels[edges.indices]
        between = np.bincount(pairs, edges.data, count**2).reshape(count, count)
        return between / between.sum()


class Weights(Protocol):
    def __call__(self, neighbors: Neighbors, codes: Array) -> Array:
        """The weight of each point's edge to each of its neighbours, shape (points, k)."""


def binary(neighbors: Neighbors, codes: Array) -> Array:
    """Every edge counts alike."""
    return np.ones(neighbors.distances.shape)


def heat(neighbors: Neighbors, codes: Array) -> Array:
    """exp(-d^2 / sigma^2), with sigma^2 the mean squared length of an edge."""
    distances = neighbors.distances.astype(np.float64)
    # The cap keeps a remote point attached, where its weights would underflow.
    return np.exp(-np.minimum(distances / (distances.mean() or 1), 30))


def local(neighbors: Neighbors, codes: Array) -> Array:
    """Weights fall off on each point's own scale, from its nearest neighbour to its farthest."""
    excess = neighbors.distances - neighbors.distances[:, :1]
    return np.exp(-_FALL_OFF * excess / np.maximum(excess[:, -1:], _RESOLUTION))


def regression(neighbors: Neighbors, codes: Array) -> Array:
    """Squared shares of the neighbours in the convex combination that best rebuilds the point.

    Few neighbours get a share, and those lie along the point's own surface, which keeps apart
    small clusters that pass close to each other.
    """
    parts = chunks(len(codes), _POINTS_AT_ONCE)
    shares = np.vstack([_convex_fit(codes[part], codes[neighbors.indices[part]]) for part in parts])
    return shares**2 / (shares**2).sum(axis=1, keepdims=True)


def _convex_fit(points: Array, around: Array) -> Array:
    """min w^T G w - 2 sum(w) over w >= 0 by coordinate descent; G is the offsets' Gram matrix."""
    sides = np.where(np.einsum("ikd,id->ik", around, points) < 0, -1, 1).astype(points.dtype)
    offsets = around * sides[:, :, None] - points[:, None]
    gram = offsets @ offsets.transpose(0, 2, 1)
    diagonal = np.einsum("ikk->ik", gram)
    diagonal += _RIDGE * diagonal.mean(axis=1, keepdims=True) + _RESOLUTION
    w = np.zeros_like(diagonal)
    for j in list(range(w.shape[1])) * _SWEEPS:
        slope = 1 - np.einsum("ik,ik->i", gram[:, j], w)
        w[:, j] = np.maximum(w[:, j] + slope / diagonal[:, j], 0)
    return w


def build_graph(
    neighbors: Neighbors, codes: Array, weights: Weights, copies: Array | None = None
) -> Graph:
    """The symmetric graph with an edge wherever either end names the other.

    The copies of a point that is repeated more than most, and than those around it, are its own
    neighbours: a loop.
    """
    m, k = neighbors.indices.shape
    values = weights(neighbors, codes).astype(np.float64).ravel()
    edges = (values, neighbors.indices.flatten(), np.arange(m + 1) * k)
    directed = sparse.csr_array(edges, shape=(m, m))
    # The paper's weights depend on the pair alone. The others are one end's opinion, and an edge
    # that both ends want counts twice.
    symmetric = weights in (binary, heat)
    both = directed.maximum(directed.T) if symmetric else directed + directed.T
    masses = np.ones(m)
    if copies is not None and np.ptp(copies):
        around = np.quantile(copies[neighbors.indices], 0.25, axis=1, method="lower")
        masses = copies / np.maximum(around, np.quantile(copies, 0.25))
    masses = np.clip(masses, 1, max(_HEAVIEST_SHARE * m, _HEAVIEST))
    if masses.max() > 1:
        both = (both + sparse.diags_array((masses - 1) * both.sum() / m)).tocsr()
    return Graph(
        both, codes, masses, max(float(np.median(neighbors.distances[:, -1])), _RESOLUTION)
    )


WEIGHTS: dict[str, Weights] = {
    "binary": binary,
    "heat": heat,
    "local": local,
    "regression": regression,
}
