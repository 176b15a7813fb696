"""The spectral cut of a graph's pieces, which are few enough for a dense eigensolver."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import Array, unit
from streamsc.algorithm.clustering.kmeans import kmeans, kmeans_from, pivots
from streamsc.algorithm.clustering.pieces import Pieces
from streamsc.algorithm.clustering.tree import merged

# Steps of the random walk. More blur the borders again.
_STEPS = 3


@dataclass(frozen=True)
class Spectrum:
    """The eigenpairs of the normalised Laplacian I - D^-1/2 W D^-1/2."""

    values: Array  # rising from zero
    vectors: Array  # (pieces, pieces)
    volumes: Array
    components: Array

    @classmethod
    def of(cls, pieces: Pieces) -> Self:
        volumes = pieces.flows.sum(axis=1)
        values, vectors = np.linalg.eigh(pieces.flows / -np.sqrt(np.outer(volumes, volumes)))
        values, vectors = np.maximum(values + 1, 0), vectors.astype(np.float32)
        return cls(values, vectors, volumes, pieces.components())

    def refined(self, pieces: Pieces, count: int) -> Array:
        """Each point's group: the cut of the pieces, corrected on the whole graph.

        Each point takes its piece's entries of the eigenvectors. A few steps of a random walk bring
        those close to the whole graph's eigenvectors, and k-means goes on from there.
        """
        graph, labels = pieces.graph, merged(pieces, self.cut(count), count)[pieces.labels]
        if self.components.max() + 1 >= count:
            return graph.edges.refined_by_modularity(labels)
        roots = np.sqrt(self.volumes, dtype=np.float32)[:, None]
        vectors = (self.vectors[:, :count] / roots)[pieces.labels]
        for _ in range(_STEPS):
            vectors = graph.edges.averaged(vectors)
        return graph.edges.refined_by_modularity(kmeans_from(labels, unit(vectors), graph.masses))

    def cut(self, count: int) -> Array:
        """Each piece's group, by k-means on the first eigenvectors.

        More components than `count` are returned as they are.
        """
        if self.components.max() + 1 >= count:
            return self.components
        if count >= len(self.values):
            return np.arange(len(self.values))
        points = unit(vectors := self.vectors[:, :count])
        return kmeans(points[pivots(vectors)], points, self.volumes)
