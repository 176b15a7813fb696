"""Nearest neighbours among codes: exactly for a few, through an HNSW index for many."""

from typing import NamedTuple

import hnswlib
import numpy as np

from streamsc._core.arrays import Array, chunks, squared_lengths

# Links per node and search widths: the least that keep recall near 0.98 on 128-wide codes.
_LINKS = 12
_BUILD_WIDTH = 32
_SPARE_WIDTH = 8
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
    for part in chunks(len(queries), max(64, _CELLS_AT_ONCE // len(codes))):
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
    return indices, np.maximum(squared_lengths(queries)[:, None] - 2 * closeness, 0)


class Index:
    """An HNSW index over a list of codes that only grows.

    Its state depends on nothing but that list, because codes go in on one thread, in order, and
    evictions are marked only for the length of a search. So it is never saved: it is rebuilt.
    """

    def __init__(self, width: int) -> None:
        self._graph = hnswlib.Index("l2", width)
        self._graph.init_index(1024, M=_LINKS, ef_construction=_BUILD_WIDTH, random_seed=0)

    def catch_up(self, codes: Array) -> None:
        """Insert those of `codes` that are not in yet."""
        start = self._graph.get_current_count()
        if len(codes) > self._graph.get_max_elements():
            self._graph.resize_index(len(codes) * 3 // 2)
        if len(codes) > start:
            self._graph.add_items(codes[start:], np.arange(start, len(codes)), num_threads=1)

    def neighbors(self, codes: Array, alive: Array, k: int, *, signed: bool) -> Neighbors:
        """Neighbours among `codes[alive]`, numbered by their place in that selection."""
        self.catch_up(codes)
        queries = codes[alive]
        k = min(k, len(queries) - 1)
        evicted = np.flatnonzero(~alive).tolist()
        for label in evicted:
            self._graph.mark_deleted(label)
        try:
            self._graph.set_ef(k + _SPARE_WIDTH)
            found = [self._graph.knn_query(sign * queries, k + 1) for sign in (1, -1)[: 2 - signed]]
        except RuntimeError:  # hnswlib refuses the whole batch if one query reaches too few points
            return exact_neighbors(queries, k, signed=signed)
        finally:
            for label in evicted:
                self._graph.unmark_deleted(label)
        labels, distances = (np.hstack(part) for part in zip(*found, strict=True))
        indices = (np.cumsum(alive) - 1)[labels]
        # A point that does not find itself is in a corner that the search cannot reach.
        lost = np.flatnonzero(distances[:, 0] > 0)
        distances[lost] = np.inf
        indices[lost, : k + 1], distances[lost, : k + 1] = _search(
            queries[lost], queries, k + 1, signed
        )
        return _without_self(indices, distances, k)


def _largest(scores: Array, k: int) -> Array:
    return np.argpartition(scores, -k, axis=1)[:, -k:]


def _without_self(indices: Array, distances: Array, k: int) -> Neighbors:
    distances = np.where(indices == np.arange(len(indices))[:, None], np.inf, distances)
    order = np.argsort(distances, axis=1, kind="stable")[:, :k]
    return Neighbors(np.take_along_axis(indices, order, 1), np.take_along_axis(distances, order, 1))
