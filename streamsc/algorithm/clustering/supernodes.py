"""Coarsening: the points gathered into a few hundred small, well linked groups."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import Array, inner, renumber, sums_by, unit
from streamsc.algorithm.clustering.gaps import gaps
from streamsc.algorithm.clustering.graph import Graph
from streamsc.algorithm.kernels.groups import aligned_sums

# More supernodes cut no better, and the dense steps that follow are cubic in their number.
_POINTS_EACH = 30
_FEWEST = 64
_MOST = 300
_PER_CLUSTER = 3
MANY = 200  # clusters. Any more get one supernode each, and none of the cubic steps.
# A round of moves that leaves more than this part of the nodes has stalled.
_STALLED = 0.8


@dataclass(frozen=True)
class Nodes:
    """The points as a cut sees them."""

    graph: Graph
    masses: Array
    codes: Array  # unit length
    directions: Array  # the rows themselves in the dictionary's basis, at unit length
    signed: bool  # if not, as between linear subspaces, a and -a are one point

    def means(self, vectors: Array, labels: Array) -> Array:
        counts = np.bincount(labels).astype(np.float32)
        sums = (
            sums_by(labels, vectors) if self.signed else aligned_sums(vectors, labels, len(counts))
        )
        return sums / counts[:, None]

    def nearness(self, some: Array, others: Array) -> Array:
        products = inner(some, others.T).astype(np.float64)
        return products if self.signed else np.abs(products)


@dataclass(frozen=True)
class Supernodes:
    nodes: Nodes
    labels: Array  # each point's supernode

    @classmethod
    def gather(cls, nodes: Nodes, n_clusters: int) -> Self:
        """Enough of them to make `n_clusters` clusters of, by rounds of Louvain's local moves."""
        graph, labels = nodes.graph, np.arange(len(nodes.graph))
        usual = np.clip(len(graph) // _POINTS_EACH, _FEWEST, _MOST)
        most = max(usual, n_clusters + (_PER_CLUSTER - 1) * min(n_clusters, MANY))
        resolution = most / 2
        while len(graph) > most and resolution >= 1:
            groups = graph.local_moves(
                np.arange(len(graph)), resolution, np.zeros(len(graph), bool)
            )
            if groups.max() < n_clusters:
                resolution *= 2
                continue
            if groups.max() + 1 > _STALLED * len(graph):
                resolution /= 1.5
            graph, labels = graph.contracted(groups), groups[labels]
        if len(graph) > most:  # no edges are left to go by, so small ones join the likest large one
            means = unit(nodes.means(nodes.codes, labels))
            largest = np.argsort(-graph.degrees, kind="stable")[:most]
            labels = renumber(nodes.nearness(means, means[largest]).argmax(axis=1))[labels]
        return cls(nodes, labels)

    def __len__(self) -> int:
        return len(self.masses)

    @cached_property
    def masses(self) -> Array:
        """Their shares of the points' mass."""
        return np.bincount(self.labels, self.nodes.masses) / self.nodes.masses.sum()

    @cached_property
    def graph(self) -> Graph:
        return self.nodes.graph.contracted(self.labels)

    @cached_property
    def flows(self) -> Array:
        return self.graph.flows(np.arange(len(self)))

    @cached_property
    def mean_codes(self) -> Array:
        return self.nodes.means(self.nodes.codes, self.labels)

    @cached_property
    def code_distances(self) -> Array:
        """The mean cosine distance from the codes of each one's points to those of each."""
        return self._distances(self.mean_codes)

    @cached_property
    def distances(self) -> Array:
        """The same for the rows themselves."""
        return self._distances(self.nodes.means(self.nodes.directions, self.labels))

    @cached_property
    def gaps(self) -> list[Array]:
        return gaps(self.distances)

    def _distances(self, means: Array) -> Array:
        return np.maximum(1 - self.nodes.nearness(means, means), 0)
