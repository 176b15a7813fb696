"""The spectral cut of a graph's pieces, which are few enough for a dense eigensolver."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from streamsc._arrays import Array, renumber, unit
from streamsc._clustering.kmeans import kmeans
from streamsc._clustering.pieces import Pieces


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
        return cls(values, vectors, volumes, _components(pieces.flows))

    def cut(self, count: int) -> Array:
        """Each piece's group, by k-means on the first eigenvectors.

        More components than `count` are returned as they are.
        """
        if self.components.max() + 1 >= count:
            return self.components
        if count >= len(self.values):
            return np.arange(len(self.values))
        vectors = self.vectors[:, :count]
        # Pivoted QR picks one piece from each group, with no luck involved.
        seeds = linalg.qr(vectors.T, mode="r", pivoting=True, check_finite=False)[1][:count]
        points = unit(vectors)
        return kmeans(points[seeds], points, self.volumes)


def _components(flows: Array) -> Array:
    """Each node takes the lowest label around it, until none changes."""
    labels, linked = np.arange(len(flows)), flows > 0
    while True:
        lowest = np.minimum(np.where(linked, labels, len(labels)).min(axis=1), labels)
        if np.array_equal(lowest, labels):
            return renumber(labels)
        labels = lowest[lowest]
