"""Clustering the retained sample again, now or on a thread of its own."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Generic, Self, TypeVar

import numpy as np

from streamsc._arrays import Array
from streamsc._clustering.candidates import CodedPoints
from streamsc._clustering.partition import graph_recipes
from streamsc._coding.encoder import Encoder
from streamsc._labelling.clusters import Clusters, cluster
from streamsc._online.memory import active_clusters
from streamsc._online.settings import Setup
from streamsc._sample.neighbors import exact_neighbors
from streamsc._sample.reservoirs import Sample
from streamsc._threads import in_background

logger = logging.getLogger("streamsc")

_Result = TypeVar("_Result")
# Up to this many points, exact search is quicker than building an index.
_EXACT_POINTS = 6000
# Clusters that lose this share of their edges may be mere pieces of one, as in a sorted file.
_BLURRED = 0.05


@dataclass(frozen=True)
class Reclustered:
    clusters: Clusters
    slots: Array  # of the points that were clustered
    labels: Array  # each one's position among the clusters; -1 fits none
    since: int = 0  # points last seen before this row were left out, to be forgotten
    seconds: float = 0.0
    n_active: int = 0  # plain clusters that the newest points are in; parts of one count once

    @property
    def n_clusters(self) -> int:
        return len(self.clusters.outlines)


def recluster_task(
    sample: Sample,
    encoder: Encoder,
    setup: Setup,
    now: int,
    *,
    before: Clusters | None = None,
    up_to: bool = False,
) -> Callable[[int], Reclustered]:
    """A function that clusters the points seen since a row.

    It works on the points as they are now, and has the index to itself until it ends. `before` has
    the clusters that their positions refer to. With `up_to`, `n_clusters` is only a limit.
    """
    points, settings, signed = sample.points.snapshot(), setup.settings, encoder.geometry.affine
    index = sample.index

    def work(since: int) -> Reclustered:
        started, chosen = time.perf_counter(), points.alive & (points.seen >= since)
        slots, codes = np.flatnonzero(chosen), points.codes[chosen]
        search = partial(exact_neighbors, codes, signed=signed)
        if len(slots) > _EXACT_POINTS:
            search = partial(index.neighbors, points.codes, chosen, signed=signed)
        coded = CodedPoints(
            points.embedded.take(slots), codes, points.weights[slots], encoder, search
        )
        count = settings.n_clusters
        recipes = graph_recipes(len(slots), count, settings.n_neighbors, settings.graph_weights)
        previous = (before, points.positions[slots]) if before else None
        rng = setup.rng(now, "recluster")
        clusters, labels, distinct = cluster(coded, recipes, count, rng, previous, up_to=up_to)
        plain = clusters.cut < _BLURRED
        return Reclustered(
            clusters,
            slots,
            labels,
            since,
            time.perf_counter() - started,
            active_clusters(distinct, points.seen[slots], len(clusters.outlines)) if plain else 0,
        )

    return work


@dataclass
class Background(Generic[_Result]):
    due: int  # the row at which the result takes effect, however soon it is ready
    future: "Future[_Result | None]"

    @classmethod
    def start(cls, task: Callable[[], _Result | None], now: int, due: int) -> Self:
        """A task that is due at once is done at once."""
        if due <= now:
            return cls.finished(due, attempt(task))
        return cls(due, in_background(partial(attempt, task)))

    @classmethod
    def finished(cls, due: int, result: _Result | None) -> Self:
        future: Future[_Result | None] = Future()
        future.set_result(result)
        return cls(due, future)

    @property
    def running(self) -> bool:
        return not self.future.done()

    @property
    def result(self) -> _Result | None:
        """None if it failed. It waits if need be."""
        return self.future.result()


def attempt(task: Callable[[], _Result | None]) -> _Result | None:
    try:
        return task()
    except Exception as error:  # whatever it is, a daemon must outlive it
        logger.warning("clustering failed, so nothing changes: %r", error)
        return None
