"""Gathering a graph's points into a few hundred small pieces, the nodes of a coarse graph."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import Array, inner, renumber, unit
from streamsc.algorithm.clustering.graph import Graph
from streamsc.algorithm.kernels.groups import aligned_sums

# A piece has about so many points, within limits on their number; and there are so many to each
# cluster that is looked for.
_POINTS_EACH, _FEWEST, _MOST = 30, 96, 200
_PER_CLUSTER = 3
# A round of moves that leaves more than this share of the nodes has stalled.
_STALLED = 0.8


@dataclass(frozen=True)
class Pieces:
    graph: Graph
    labels: Array  # (points,)
    flows: Array  # (pieces, pieces), shares of all the edge weight
    shares: Array  # (pieces,), of the points' masses
    means: Array  # (pieces, n_atoms), of their unit codes, whatever the codes' signs

    @classmethod
    def gather(cls, graph: Graph, n_clusters: int) -> Self:
        """Pieces enough to make so many clusters of."""
        usual = min(max(len(graph.codes) // _POINTS_EACH, _FEWEST), _MOST)
        most = max(usual, _PER_CLUSTER * n_clusters)
        return cls.of(graph, _set_apart(graph.clumps, _gathered(graph, most, n_clusters), most))

    @classmethod
    def of(cls, graph: Graph, labels: Array) -> Self:
        masses, means = np.bincount(labels, graph.masses), _means(graph.codes, labels)
        return cls(graph, labels, graph.edges.flows(labels), masses / masses.sum(), means)

    def measured_by(self, rows: Array) -> Self:
        """The same pieces, with these rows of the points in place of their codes."""
        return replace(self, means=_means(unit(rows), self.labels))

    @cached_property
    def distances(self) -> Array:
        """The mean cosine distance from the points of each piece to those of each."""
        return np.maximum(1 - np.abs(inner(self.means, self.means.T), dtype=np.float64), 0)

    @cached_property
    def likeness(self) -> Array:
        """The squared cosines between the pieces' means."""
        cosines = 1 - self.distances
        squares = np.maximum(cosines.diagonal(), 1e-12)
        return cosines**2 / np.outer(squares, squares)

    def __len__(self) -> int:
        return len(self.flows)

    def components(self) -> Array:
        """Each piece's part of the graph, where no edge runs from one part to another."""
        labels, linked = np.arange(len(self)), self.flows > 0
        while True:  # each takes the lowest label around it
            lowest = np.minimum(np.where(linked, labels, len(labels)).min(axis=1), labels)
            if np.array_equal(lowest, labels):
                return renumber(labels)
            labels = lowest[lowest]

    def point_labels(self, owners: Array) -> Array:
        """Labels for the points, from a label for each piece, refined point by point."""
        return self.graph.edges.refined_by_modularity(owners[self.labels])


def _gathered(graph: Graph, most: int, fewest: int) -> Array:
    """Gather the points, and then those groups, until no more than `most` are left."""
    edges, labels, resolution = graph.edges, np.arange(len(graph.edges)), most / 2
    while len(edges) > most and resolution >= 1:
        groups = edges.gathered(resolution)
        if groups.max() < fewest:
            resolution *= 2
            continue
        if groups.max() + 1 > _STALLED * len(edges):
            resolution /= 1.5
        edges, labels = edges.contracted(groups), groups[labels]
    if len(edges) <= most:
        return labels
    # No edges are left to go by, so the small pieces join the large one that is most like them.
    directions = unit(_means(graph.codes, labels))
    largest = np.argsort(-edges.degrees, kind="stable")
    return renumber(np.abs(directions @ directions[largest[:most]].T).argmax(axis=1))[labels]


def _set_apart(clumps: Array, labels: Array, most: int) -> Array:
    """Make pieces of the `most` largest clumps, whose edges have tied them to far points."""
    if clumps.max() < 0:
        return labels
    sizes = np.bincount(clumps + 1)[1:]
    chosen = np.isin(clumps, np.argsort(-sizes, kind="stable")[:most])
    return renumber(np.where(chosen, labels.max() + 1 + clumps, labels))


def _means(rows: Array, labels: Array) -> Array:
    counts = np.bincount(labels).astype(np.float32)
    return aligned_sums(rows, labels, len(counts)) / counts[:, None]
