"""Clusters of near copies, such as the masked lines of a log, where one row can be a kind.

Two lines are of a kind if their words are the same. They also are if most are, and both
are like the same crowd of others: the word that differs is then a variable, such as a user's name.
"""

from bisect import bisect

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from streamsc.algorithm.arrays import Array, inner
from streamsc.algorithm.sample.neighbors import Neighbors

# Cosines: the same words, and all but one in five. A crowd has so many lines.
_SAME, _ALIKE, _CROWD = 0.99, 0.8, 8
# To keep to so many clusters, the nearest are joined.
MOST_CLUSTERS = 500


def near_copies(neighbors: Neighbors) -> Array:
    """A label for each point."""
    cosines = 1 - neighbors.distances / 2
    alike = _linked(neighbors, cosines > _ALIKE)
    sure = _linked(neighbors, cosines > _SAME) + ((alike @ alike.T).multiply(alike) >= _CROWD)
    count, labels = connected_components(sure)
    if count > MOST_CLUSTERS:
        ranks = np.argsort(np.argsort(-cosines.ravel(), kind="stable")).reshape(cosines.shape)

        def joined(edges: int) -> Array:
            return connected_components(sure + _linked(neighbors, ranks < edges))[1]

        labels = joined(
            bisect(range(ranks.size), False, key=lambda n: joined(n).max() < MOST_CLUSTERS)
        )
    return labels.astype(np.intp)


def are_unlike(rows: Array, points: Array) -> Array:
    """Marks the unit rows that would join none of these points."""
    cosines = np.abs(inner(rows, points.T))
    return (cosines.max(axis=1) <= _SAME) & (np.count_nonzero(cosines > _ALIKE, axis=1) <= _CROWD)


def _linked(neighbors: Neighbors, marks: Array) -> sparse.csr_array:
    ends = (np.nonzero(marks)[0], neighbors.indices[marks])
    return sparse.csr_array((np.ones(len(ends[0]), np.int32), ends), shape=(len(marks),) * 2)
