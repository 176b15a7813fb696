"""From neighbours to a weighted graph."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from streamsc.algorithm.arrays import Array, renumber
from streamsc.algorithm.clustering.weights import RESOLUTION, WEIGHTS
from streamsc.algorithm.kernels import graphs
from streamsc.algorithm.sample.neighbors import Neighbors

# Sweeps of local moves. Later ones move next to nothing.
_SWEEPS = 3
# A repeated point counts as at most this share of all the points, or as this many if that is more.
_HEAVIEST_SHARE, _HEAVIEST = 0.1, 50
# A clump is at least so many points whose other neighbours are this many times as far, squared.
_CLUMP, _JUMP = 5, 4.0


@dataclass(frozen=True)
class Edges:
    """A symmetric graph in compressed rows. An edge that is listed twice has both weights."""

    starts: Array
    ends: Array
    weights: Array

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def degrees(self) -> Array:
        return np.add.reduceat(self.weights, self.starts[:-1], dtype=np.float64)

    def matrix(self) -> sparse.csr_array:
        parts = (self.weights.astype(np.float64), self.ends.copy(), self.starts.copy())
        matrix = sparse.csr_array(parts, shape=(len(self), len(self)))
        matrix.sum_duplicates()
        return matrix

    def averaged(self, values: Array) -> Array:
        """Each node's values (nodes, columns), moved halfway to the mean of its neighbours'."""
        matrix = sparse.csr_array((self.weights, self.ends, self.starts), shape=(len(self),) * 2)
        return (values + matrix @ values / self.degrees.astype(np.float32)[:, None]) / 2

    def contracted(self, labels: Array) -> "Edges":
        """The graph with a node for each of the labels 0, 1, 2, ..."""
        count = labels.max() + 1
        return Edges(*graphs.contract(self.starts, self.ends, self.weights, labels, count))

    def flows(self, labels: Array) -> Array:
        """The share of all edge weight that runs between each pair of clusters."""
        between = graphs.flows(self.starts, self.ends, self.weights, labels, labels.max() + 1)
        return between / between.sum()

    def gathered(self, resolution: float) -> Array:
        """Small, well-linked groups, by local moves from single nodes.

        The moves raise modularity, so a higher `resolution` gives smaller groups.
        """
        return self.local_moves(np.arange(len(self)), resolution)

    def refined_by_modularity(self, labels: Array) -> Array:
        """Move nodes to the cluster that holds most of their edges, beyond its chance share.

        No cluster is emptied. Nodes labelled -1 join one, or else share a cluster of their own.
        """
        return self.local_moves(labels, 1, least=1)

    def refined_by_majority(self, labels: Array) -> Array:
        """The same by a plain majority of the edges, which does not wear away a huge cluster."""
        return self.local_moves(labels, 0, least=1)

    def local_moves(self, labels: Array, resolution: float, least: int = 0) -> Array:
        """Local moves that raise modularity, and leave each cluster at `least` so many nodes."""
        labels = labels.astype(np.intp)
        graph = (self.starts, self.ends, self.weights, self.degrees)
        price = resolution / self.degrees.sum()
        graphs.move(*graph, labels, labels.max() + 1, price, _SWEEPS, least)
        return renumber(labels)


@dataclass(frozen=True)
class Graph:
    edges: Edges
    codes: Array
    masses: Array  # how many ordinary points each counts as
    reach: float  # the usual squared distance to a point's farthest neighbour
    recipe: "GraphRecipe"
    clumps: Array  # for each point in one, the clump's first point; -1 for the others

    def sharpened(self, n_neighbors: int) -> Edges:
        """With only the edges to each point's nearest few, which come first among its own."""
        count, points = min(n_neighbors, self.recipe.n_neighbors), len(self.edges)
        named = self.edges.ends[self.edges.starts[:-1, None] + np.arange(min(count, points - 1))]
        return _edges(named, np.ones(named.shape), self.masses)


@dataclass(frozen=True)
class GraphRecipe:
    n_neighbors: int
    weights: str

    def build(self, neighbors: Neighbors, codes: Array, copies: Array | None = None) -> Graph:
        """The symmetric graph with an edge wherever either end names the other.

        The copies of a point that is repeated more than most, and than those around it, are its
        own neighbours: a loop.
        """
        clumps, neighbors = _clumps(neighbors), neighbors.nearest(self.n_neighbors)
        named, given = neighbors.indices, WEIGHTS[self.weights](neighbors, codes)
        masses = _masses(named, np.ones(len(named)) if copies is None else copies)
        edges, farthest = _edges(named, given, masses), neighbors.distances[:, -1]
        reach = np.partition(farthest, len(farthest) // 2)[len(farthest) // 2]
        return Graph(edges, codes, masses, max(float(reach), RESOLUTION), self, clumps)


def _edges(named: Array, given: Array, masses: Array) -> Edges:
    if masses.max() > 1:
        named = np.column_stack([named, np.arange(len(named))])
        given = np.column_stack([given, (masses - 1) * given.sum() / len(named)])
    named, given = np.ascontiguousarray(named, np.int32), np.ascontiguousarray(given, np.float32)
    return Edges(*graphs.both_ways(named, given))


def _clumps(neighbors: Neighbors) -> Array:
    """Groups too small to fill their own lists, whose last neighbours are therefore far away."""
    found, distances = np.full(len(neighbors.indices), -1), neighbors.distances[:, _CLUMP - 2 :]
    if not distances.shape[1]:
        return found
    some = np.flatnonzero(distances[:, -1] > _JUMP * (distances[:, 0] + RESOLUTION))
    jumps = distances[some, 1:] > _JUMP * (distances[some, :-1] + RESOLUTION)
    if len(some := some[(clumped := jumps.any(axis=1))]):
        lowest = np.minimum.accumulate(neighbors.indices[some], axis=1)[:, _CLUMP - 2 :]
        found[some] = np.minimum(lowest[np.arange(len(some)), jumps[clumped].argmax(axis=1)], some)
    return found


def _masses(named: Array, copies: Array) -> Array:
    masses, usual = np.ones(len(copies)), np.sort(copies)[len(copies) // 4]
    heavy = np.flatnonzero(copies > usual)
    around = np.sort(copies[named[heavy]], axis=1)[:, (named.shape[1] - 1) // 4]
    masses[heavy] = copies[heavy] / np.maximum(around, usual)
    return np.clip(masses, 1, max(_HEAVIEST_SHARE * len(copies), _HEAVIEST))
