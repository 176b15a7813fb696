"""From neighbours to a weighted graph."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from streamsc._arrays import Array, chunks
from streamsc._sample.neighbors import Neighbors

# Under local weights the farthest neighbour counts exp(-3), a twentieth of the nearest.
_FALL_OFF = 3.0
# The ridge of the regression, as a share of the mean squared distance, and its sweeps.
_RIDGE = 0.02
_SWEEPS = 4
_POINTS_AT_ONCE = 1024
# Squared distances between unit codes below this are float32 rounding.
_RESOLUTION = 1e-6


class Graph(NamedTuple):
    edges: sparse.csr_array  # symmetric
    codes: Array
    reach: float  # the usual squared distance to a point's farthest neighbour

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


def build_graph(neighbors: Neighbors, codes: Array, weights: Weights) -> Graph:
    """The symmetric graph with an edge wherever either end names the other."""
    m, k = neighbors.indices.shape
    values = weights(neighbors, codes).astype(np.float64).ravel()
    edges = (values, neighbors.indices.flatten(), np.arange(m + 1) * k)
    directed = sparse.csr_array(edges, shape=(m, m))
    # The paper's weights depend on the pair alone. The others are one end's opinion, and an edge
    # that both ends want counts twice.
    symmetric = weights in (binary, heat)
    both = directed.maximum(directed.T) if symmetric else directed + directed.T
    return Graph(both, codes, max(float(np.median(neighbors.distances[:, -1])), _RESOLUTION))


WEIGHTS: dict[str, Weights] = {
    "binary": binary,
    "heat": heat,
    "local": local,
    "regression": regression,
}
