"""Nearest neighbours among codes of any length, which is how the paper has them."""

import numpy as np
from sklearn.neighbors import NearestNeighbors

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.sample.index import Index
from streamsc.algorithm.sample.neighbors import Neighbors

# The paper searches exactly on its small data sets and approximately on its large ones.
_EXACT_POINTS = 20_000


def nearest(codes: Array, k: int) -> Neighbors:
    """The k nearest others to each code."""
    count, k = len(codes), min(k, len(codes) - 1)
    found, distances = np.empty((count, k + 1), np.intp), np.ones((count, k + 1))
    if count > _EXACT_POINTS:
        found[:], distances[:] = Index(codes).search(codes, k + 1)
    # A point that does not find itself is in a corner that the index did not reach.
    if len(lost := np.flatnonzero(distances[:, 0] > 0)):
        exact = NearestNeighbors(algorithm="brute", metric="sqeuclidean").fit(codes.astype(float))
        distances[lost], found[lost] = exact.kneighbors(codes[lost].astype(float), k + 1)
    others = np.argsort(found == np.arange(count)[:, None], axis=1, kind="stable")[:, :k]
    return Neighbors(np.take_along_axis(found, others, 1), np.take_along_axis(distances, others, 1))
