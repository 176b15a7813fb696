"""The sparse affinity graph of the points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from streamsc.algorithm.arrays import Array, renumber
from streamsc.algorithm.clustering.weights import WEIGHTS
from streamsc.algorithm.kernels import graphs
from streamsc.algorithm.sample.neighbors import Neighbors

# Of modularity. At 1, a large cluster would be worn away in favour of equal sizes.
RESOLUTION = 0.7
# Sweeps of local moves. Later ones move next to nothing.
_SWEEPS = 3
# The most ordinary points that a repeated one counts as, so that no flood outweighs all else.
_HEAVIEST = 50
_FEW_POINTS = 100  # fewer than these make up the number with their copies


@dataclass(frozen=True)
class Graph:
    """Symmetric, in compressed rows. An edge that is listed twice has both weights."""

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
        matrix.eliminate_zeros()
        return matrix

    def averaged(self, values: Array) -> Array:
        """The mean of the values (nodes, columns) of each node's neighbours."""
        return self._adjacency @ values / self.degrees.astype(np.float32)[:, None]

    def contracted(self, labels: Array) -> "Graph":
        """The graph with a node for each of the labels 0, 1, 2, ..."""
        count = labels.max() + 1
        return Graph(*graphs.contract(self.starts, self.ends, self.weights, labels, count))

    def components_among(self, nodes: Array) -> Array:
        """The part of each of these nodes, where no edge between them runs from one to another."""
        places = np.full(len(self), -1)
        places[nodes] = np.arange(len(nodes))
        ones, others = np.repeat(places, np.diff(self.starts)), places[self.ends]
        among = np.minimum(ones, others) >= 0
        return renumber(graphs.components(ones[among], others[among], len(nodes)))

    def flows(self, labels: Array) -> Array:
        """The share of all edge weight that runs between each pair of clusters."""
        between = graphs.flows(self.starts, self.ends, self.weights, labels, labels.max() + 1)
        return between / between.sum()

    def local_moves(self, labels: Array, resolution: float, fixed: Array) -> Array:
        """Move each node but the `fixed` to the neighbouring cluster that most raises modularity.

        Nodes labelled -1 join one, or else share a cluster of their own, which comes first.
        """
        labels, price = labels.astype(np.intp), resolution / self.degrees.sum()
        graph = (self.starts, self.ends, self.weights, self.degrees)
        graphs.move(*graph, labels, fixed.view(np.uint8), labels.max() + 1, price, _SWEEPS)
        return renumber(labels)

    def polished(self, labels: Array) -> Array:
        """After local moves that empty no cluster: each keeps its best linked node."""
        return self.local_moves(labels, RESOLUTION, _one_of_each(labels, self.degrees))

    @cached_property
    def _adjacency(self) -> sparse.csr_array:
        return sparse.csr_array((self.weights, self.ends, self.starts), shape=(len(self),) * 2)


@dataclass(frozen=True)
class GraphRecipe:
    n_neighbors: int
    weights: str

    def build(self, neighbors: Neighbors, codes: Array, masses: Array) -> Graph:
        """An edge wherever either end names the other. A point's further mass is a loop."""
        neighbors = neighbors.nearest(self.n_neighbors)
        given = WEIGHTS[self.weights](neighbors, codes)
        loops = (masses - 1) * given.sum() / len(given)
        named = np.column_stack([neighbors.indices, np.arange(len(given))]).astype(np.int32)
        return Graph(*graphs.both_ways(named, np.column_stack([given, loops]).astype(np.float32)))


def components(links: Array) -> Array:
    """Each node's connected part of a small graph, from the square matrix that marks its edges."""
    return renumber(graphs.components(*np.divmod(np.flatnonzero(links), len(links)), len(links)))


def conductance(flows: Array) -> float:
    """The share of a cluster's edge weight that leaves it, on average."""
    return float(np.maximum(1 - flows.diagonal() / flows.sum(axis=1), 0).mean())


def masses_of(weights: Array) -> Array:
    """How many ordinary points each counts as. An ordinary one has the lower quartile's weight.

    A handful of points that each came often count for more, since they are then all that there is.
    """
    usual = np.partition(weights, len(weights) // 4)[len(weights) // 4]
    repeats = np.clip(_FEW_POINTS / len(weights), 1, max(usual, 1))
    return np.clip(repeats * weights / usual, 1, _HEAVIEST)


def _one_of_each(labels: Array, degrees: Array) -> Array:
    largest = np.zeros(labels.max() + 2)
    np.maximum.at(largest, labels, degrees)
    chosen = np.full(labels.max() + 2, -1)
    tops = np.flatnonzero((degrees == largest[labels]) & (labels >= 0))
    chosen[labels[tops]] = tops
    marks = np.zeros(len(labels), bool)
    marks[chosen[chosen >= 0]] = True
    return marks
