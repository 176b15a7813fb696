"""Approximate search among many codes, through an HNSW index."""

import contextlib

import hnswlib
import numpy as np

from streamsc.algorithm.arrays import Array, chunks, thinned
from streamsc.algorithm.threads import cores

# Links per node, and the width of the search for them. With fewer, clusters that lie far apart
# become islands that a search cannot reach, whose points must then be searched for exactly.
_LINKS = 16
_BUILD_WIDTH = 32
# Queries are grouped by the nearest of some of them, so that each finds its path in the cache.
_GROUPS = 128


class Index:
    """It depends on the codes alone, because they go in on one thread and in a fixed order.

    That order is shuffled, since HNSW links sorted points badly.
    """

    def __init__(self, codes: Array) -> None:
        order = np.random.default_rng(0).permutation(len(codes))
        self._graph = hnswlib.Index("l2", codes.shape[1])
        self._graph.init_index(len(codes), M=_LINKS, ef_construction=_BUILD_WIDTH, random_seed=0)
        self._graph.add_items(codes[order], order, num_threads=1)

    def search(self, queries: Array, k: int) -> tuple[Array, Array]:
        """About the k nearest codes to each query, and their squared distances.

        If any query reaches fewer than k codes, none gets an answer: all distances are infinite.
        """
        centres, parts = thinned(queries, _GROUPS).T, chunks(len(queries))
        order = np.argsort(np.hstack([(queries[p] @ centres).argmax(axis=1) for p in parts]))
        found = np.zeros((len(queries), k), np.int32)
        distances = np.full((len(queries), k), np.inf, np.float32)
        self._graph.set_ef(k)
        with contextlib.suppress(RuntimeError):
            found[order], distances[order] = self._graph.knn_query(queries[order], k, cores())
        return found, distances
