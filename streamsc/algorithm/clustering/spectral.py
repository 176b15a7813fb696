"""The spectral cut. Supernodes are few enough for a dense eigensolver."""

import numpy as np

from streamsc.algorithm.arrays import Array, unit
from streamsc.algorithm.clustering.graph import components
from streamsc.algorithm.clustering.kmeans import kmeans, kmeans_from, pivots
from streamsc.algorithm.clustering.supernodes import Supernodes
from streamsc.algorithm.clustering.tree import Tree

# Steps of a lazy random walk on the points. More blur the borders again.
_STEPS = 3


def spectrum(supernodes: Supernodes) -> tuple[Array, Array]:
    """The eigenvalues, rising, and the eigenvectors of the Laplacian I - D^-1/2 W D^-1/2."""
    volumes = supernodes.flows.sum(axis=1)
    values, vectors = np.linalg.eigh(supernodes.flows / -np.sqrt(np.outer(volumes, volumes)))
    return np.maximum(values + 1, 0), vectors.astype(np.float32)


def spectral_cut(supernodes: Supernodes, count: int) -> Array:
    """Each point's cluster, by k-means on the first eigenvectors.

    A point starts with its supernode's entries. A short random walk brings those close to the whole
    graph's eigenvectors, and k-means goes on from the supernodes' clusters.
    """
    nodes, parts = supernodes.nodes, components(supernodes.flows > 0)
    if parts.max() + 1 >= count:  # the eigenvectors would say no more than this
        return Tree.grow(supernodes, parts).cut(count)[supernodes.labels]
    vectors, volumes = spectrum(supernodes)[1][:, :count], supernodes.flows.sum(axis=1)
    labels = kmeans(unit(vectors)[pivots(vectors)], unit(vectors), volumes)[supernodes.labels]
    entries = (vectors / np.sqrt(volumes, dtype=np.float32)[:, None])[supernodes.labels]
    for _ in range(_STEPS):
        entries = (entries + nodes.graph.averaged(entries)) / 2
    return kmeans_from(labels, unit(entries), nodes.masses)
