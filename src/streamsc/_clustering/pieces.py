"""Gathering a graph's points into a few hundred small pieces, the nodes of a coarse graph."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsc._arrays import Array, inner, renumber, unit
from streamsc._clustering.graph import Graph
from streamsc._kernels.groups import aligned_sums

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
    directions: Array  # (pieces, n_atoms), each one's mean code, whatever the codes' signs
    shares: Array  # (pieces,), of the points' masses
    likeness: Array  # (pieces, pieces), the squared cosines of the directions

    @classmethod
    def gather(cls, graph: Graph, n_clusters: int) -> Self:
        """Pieces enough to make so many clusters of."""
        usual = min(max(len(graph.codes) // _POINTS_EACH, _FEWEST), _MOST)
        return cls.of(graph, _gathered(graph, max(usual, _PER_CLUSTER * n_clusters), n_clusters))

    @classmethod
    def of(cls, graph: Graph, labels: Array) -> Self:
        directions, masses = _directions(graph.codes, labels), np.bincount(labels, graph.masses)
        flows = graph.edges.flows(labels)
        return cls(
            graph, labels, flows, directions, masses / masses.sum(), _squared_cosines(directions)
        )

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

    def spread(self, owners: Array) -> Array:
        """Labels for the points, from a label for each piece, polished point by point."""
        return self.graph.edges.polished(owners[self.labels])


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
    directions, largest = (
        _directions(graph.codes, labels),
        np.argsort(-edges.degrees, kind="stable"),
    )
    return renumber(np.abs(directions @ directions[largest[:most]].T).argmax(axis=1))[labels]


def likeness(rows: Array, labels: Array) -> Array:
    """The squared cosines between the groups' mean rows, whatever the rows' signs."""
    return _squared_cosines(_directions(rows, labels))


def _directions(rows: Array, labels: Array) -> Array:
    return unit(aligned_sums(rows, labels, labels.max() + 1))


def _squared_cosines(directions: Array) -> Array:
    return np.square(inner(directions, directions.T), dtype=np.float64)
