"""k-means, for the eigenvectors of a graph."""

import numpy as np
from scipy import linalg

from streamsc.algorithm.arrays import Array, inner, renumber, squared_lengths, sums_by

# From a good start, later rounds move next to nothing.
_ROUNDS = 15


def kmeans(centres: Array, points: Array, masses: Array) -> Array:
    """The labels that Lloyd's iterations reach from these centres."""
    labels = np.full(len(points), -1)
    for _ in range(_ROUNDS):
        scores = inner(points, centres.T)
        scores -= squared_lengths(centres) / 2
        previous, labels = labels, renumber(scores.argmax(axis=1))
        if np.array_equal(labels, previous):
            break
        centres = _means(labels, points, masses)
    return labels


def kmeans_from(labels: Array, points: Array, masses: Array) -> Array:
    """The same from the means of some clusters."""
    return kmeans(_means(labels, points, masses), points, masses)


def pivots(vectors: Array) -> Array:
    """The rows of eigenvectors that pivoted QR picks: one of each cluster, and no luck involved."""
    return linalg.qr(vectors.T, mode="r", pivoting=True, check_finite=False)[1][: vectors.shape[1]]


def _means(labels: Array, points: Array, masses: Array) -> Array:
    return sums_by(labels, points, masses / np.bincount(labels, masses)[labels])
