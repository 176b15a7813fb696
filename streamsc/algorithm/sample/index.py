"""Approximate search among many codes, through an HNSW index."""

import hnswlib
import numpy as np

from streamsc.algorithm.arrays import Array, chunks, thinned
from streamsc.algorithm.threads import cores

# Links per node, and the width of the search for them: the least that keep recall near 0.97 on
# 128-wide codes.
_LINKS = 10
_BUILD_WIDTH = 20
# Images and spectra lie on one side of the origin. If under this share of the neighbours of so
# many points are on the other, it is not searched.
_TRIAL_QUERIES, _NOTHING_OPPOSITE = 200, 0.01
# Queries are grouped by the nearest of so many of them, so that each finds its path in the cache.
_LANDMARKS, _POINTS_AT_ONCE = 128, 2048
# Codes to be inserted are grouped too, beyond those that fit the cache, but only in runs of this
# share of the ones before: longer runs cost recall.
_CACHED_CODES, _RUN = 10_000, 0.25


class Index:
    """An HNSW index over a list of codes that only grows.

    Its state depends on nothing but that list, because codes go in on one thread, in order, and
    evictions are marked only for the length of a search. So it is never saved: it is rebuilt.
    """

    def __init__(self, width: int) -> None:
        self._graph = hnswlib.Index("l2", width)
        self._graph.init_index(1024, M=_LINKS, ef_construction=_BUILD_WIDTH, random_seed=0)

    def __len__(self) -> int:
        return self._graph.get_current_count()

    def extend_to(self, codes: Array) -> None:
        """Insert the codes beyond those that it has."""
        start = len(self)
        if len(codes) > self._graph.get_max_elements():
            self._graph.resize_index(len(codes) * 3 // 2)
        if len(codes) > start:
            self._graph.add_items(codes[start:], np.arange(start, len(codes)), num_threads=1)

    def search(
        self, queries: Array, k: int, hidden: Array, *, signed: bool, effort: int = 1
    ) -> tuple[Array, Array]:
        """At least k codes near each query, none of them `hidden`, and their squared distances.

        Unless `signed`, those near -query count too. hnswlib raises a `RuntimeError` if any query
        reaches fewer than k codes.
        """
        self._graph.set_ef(effort * k)
        for label in hidden.tolist():
            self._graph.mark_deleted(label)
        try:
            found, distances = self._query(queries, k)
            trial = slice(None, None, max(len(queries) // _TRIAL_QUERIES, 1))
            if signed or (
                np.mean(self._query(-queries[trial], k)[1] < distances[trial, -1:])
                < _NOTHING_OPPOSITE
            ):
                return found, distances
            opposite, theirs = self._query(-queries, k)
            return np.hstack([found, opposite]), np.hstack([distances, theirs])
        finally:
            for label in hidden.tolist():
                self._graph.unmark_deleted(label)

    def _query(self, queries: Array, k: int) -> tuple[Array, Array]:
        order = _by_locality(queries)
        found, distances = self._graph.knn_query(queries[order], k, cores())
        back = np.argsort(order)
        return found.astype(np.int32)[back], distances[back]


def insertion_order(codes: Array, kept: int = 0) -> Array:
    """An order for shuffled codes that puts near ones together, but for the first `kept`.

    They then go into a large index faster, and every later pass over their graph is faster too.
    """
    start = max(kept, _CACHED_CODES)
    runs = [np.arange(min(len(codes), start))]
    while start < len(codes):
        runs.append(start + _by_locality(codes[start : start + int(_RUN * start)]))
        start += len(runs[-1])
    return np.concatenate(runs)


def _by_locality(points: Array) -> Array:
    landmarks, parts = thinned(points, _LANDMARKS).T, chunks(len(points), _POINTS_AT_ONCE)
    nearest = np.hstack([(points[part] @ landmarks).argmax(axis=1) for part in parts])
    return np.argsort(nearest, kind="stable")
