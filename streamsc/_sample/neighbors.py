"""Nearest neighbours among codes: exactly for a few, through an HNSW index for many."""

from typing import NamedTuple

import hnswlib
import numpy as np

from streamsc._arrays import Array, chunks, squared_lengths, thinned
from streamsc._threads import cores, spread

# Links per node and search widths: the least that keep recall near 0.98 on 128-wide codes.
_LINKS = 10
_BUILD_WIDTH = 28
_SPARE_WIDTH = 8
# Points that such a search misses are searched for exactly, or more widely if that is too dear.
_EXACT_PAIRS = 10**9
_WIDE_SEARCH = 100
# Images and spectra lie on one side of the origin. If under this share of the neighbours of so
# many points are on the other, it is not searched.
_TRIAL_QUERIES, _NOTHING_OPPOSITE = 500, 0.01
# Queries are grouped by the nearest of so many of them, so that each finds its path in the cache.
_LANDMARKS = 128
# Codes to be inserted are grouped too, beyond those that fit the cache, but only in runs of this
# share of the ones before: longer runs cost recall.
_CACHED_CODES, _RUN = 10_000, 0.25
# The exact search first finds the best of every group of this many columns, in one vector pass.
_GROUP = 16
# Similarities held at a time by the exact search.
_CELLS_AT_ONCE = 1 << 18


class Neighbors(NamedTuple):
    """Each point's nearest others, nearest first."""

    indices: Array  # (points, k)
    distances: Array  # (points, k), squared Euclidean

    def nearest(self, k: int) -> "Neighbors":
        return Neighbors(self.indices[:, :k], self.distances[:, :k])


def exact_neighbors(codes: Array, k: int, *, signed: bool) -> Neighbors:
    """Brute force. Unless `signed`, a and -a count as one point."""
    k = min(k, len(codes) - 1)
    return _without_self(*_search(codes, codes, k + 1, signed), k)


def _search(queries: Array, codes: Array, k: int, signed: bool) -> tuple[Array, Array]:
    """The k nearest codes to each query and their squared distances, in no order."""
    n_groups = max(-(-len(codes) // _GROUP), k)
    padding = n_groups * _GROUP - len(codes)
    targets = np.pad(codes, ((0, padding), (0, 0))).T
    # q . a - |a|^2 / 2 is largest for the nearest a.
    handicap = np.pad(squared_lengths(codes) / 2, (0, padding), constant_values=np.inf)
    indices, closeness = (
        np.empty((len(queries), k), np.intp),
        np.empty((len(queries), k), codes.dtype),
    )

    def search(part: slice) -> None:
        scores = queries[part] @ targets
        if not signed:
            np.abs(scores, out=scores)
        scores -= handicap
        best_groups = _largest(scores.reshape(-1, _GROUP, n_groups).max(axis=1), k)
        columns = (best_groups[:, :, None] + n_groups * np.arange(_GROUP)).reshape(len(scores), -1)
        shortlisted = np.take_along_axis(scores, columns, 1)
        best = _largest(shortlisted, k)
        indices[part] = np.take_along_axis(columns, best, 1)
        closeness[part] = np.take_along_axis(shortlisted, best, 1)

    spread(search, chunks(len(queries), max(64, _CELLS_AT_ONCE // len(codes))))
    return indices, np.maximum(squared_lengths(queries)[:, None] - 2 * closeness, 0)


class Index:
    """An HNSW index over a list of codes that only grows.

    Its state depends on nothing but that list, because codes go in on one thread, in order, and
    evictions are marked only for the length of a search. So it is never saved: it is rebuilt.
    """

    def __init__(self, width: int) -> None:
        self._graph = hnswlib.Index("l2", width)
        self._graph.init_index(1024, M=_LINKS, ef_construction=_BUILD_WIDTH, random_seed=0)

    def neighbors(self, codes: Array, alive: Array, k: int, *, signed: bool) -> Neighbors:
        """Neighbours among `codes[alive]`, numbered by their place in that selection."""
        self._insert(codes)
        queries = codes[alive]
        k = min(k, len(queries) - 1)
        evicted = np.flatnonzero(~alive).tolist()
        for label in evicted:
            self._graph.mark_deleted(label)
        try:
            places = np.cumsum(alive) - 1
            labels, distances = self._query(queries, k + 1, k + _SPARE_WIDTH, signed)
            indices = places[labels]
            # A point that does not find itself is in a corner that the search did not reach.
            lost = np.flatnonzero(distances[:, 0] > 0)
            if len(lost) * len(queries) <= _EXACT_PAIRS:
                again = _search(queries[lost], queries, k + 1, signed)
            else:
                labels, found = self._query(queries[lost], k + 1, _WIDE_SEARCH, signed)
                order = np.argsort(found, axis=1)[:, : k + 1]
                again = (
                    places[np.take_along_axis(labels, order, 1)],
                    np.take_along_axis(found, order, 1),
                )
        except RuntimeError:  # hnswlib refuses the whole batch if one query reaches too few points
            return exact_neighbors(queries, k, signed=signed)
        finally:
            for label in evicted:
                self._graph.unmark_deleted(label)
        distances[lost] = np.inf
        indices[lost, : k + 1], distances[lost, : k + 1] = again
        return _without_self(indices, distances, k)

    def _insert(self, codes: Array) -> None:
        start = self._graph.get_current_count()
        if len(codes) > self._graph.get_max_elements():
            self._graph.resize_index(len(codes) * 3 // 2)
        if len(codes) > start:
            self._graph.add_items(codes[start:], np.arange(start, len(codes)), num_threads=1)

    def _query(self, queries: Array, k: int, width: int, signed: bool) -> tuple[Array, Array]:
        """Search for a, and for -a too unless a trial shows that nothing lies on that side."""
        self._graph.set_ef(width + 1)

        def query(points: Array) -> tuple[Array, Array]:
            order = _by_locality(points)
            labels, distances = self._graph.knn_query(points[order], k, cores())
            back = np.argsort(order)
            return labels[back], distances[back]

        labels, distances = query(queries)
        if signed:
            return labels, distances
        trial = slice(None, None, max(len(queries) // _TRIAL_QUERIES, 1))
        opposite = query(-queries[trial])[1]
        if (opposite < distances[trial, -1:]).mean() < _NOTHING_OPPOSITE:
            return labels, distances
        more_labels, more_distances = query(-queries)
        return np.hstack([labels, more_labels]), np.hstack([distances, more_distances])


def insertion_order(codes: Array) -> Array:
    """An order for shuffled codes in which they go into a large index a third faster."""
    runs, start = [np.arange(min(len(codes), _CACHED_CODES))], _CACHED_CODES
    while start < len(codes):
        runs.append(start + _by_locality(codes[start : start + int(_RUN * start)]))
        start += len(runs[-1])
    return np.concatenate(runs)


def _by_locality(points: Array) -> Array:
    landmarks = thinned(points, _LANDMARKS).T
    parts = chunks(len(points), _CELLS_AT_ONCE // _LANDMARKS)
    return np.argsort(
        np.hstack([(points[part] @ landmarks).argmax(axis=1) for part in parts]), kind="stable"
    )


def _largest(scores: Array, k: int) -> Array:
    return np.argpartition(scores, -k, axis=1)[:, -k:]


def _without_self(indices: Array, distances: Array, k: int) -> Neighbors:
    distances = np.where(indices == np.arange(len(indices))[:, None], np.inf, distances)
    order = np.argsort(distances, axis=1, kind="stable")[:, :k]
    return Neighbors(np.take_along_axis(indices, order, 1), np.take_along_axis(distances, order, 1))
