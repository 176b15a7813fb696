"""A recluster of the retained sample, run on its own thread."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from streamsc._arrays import Array
from streamsc._clustering.candidates import CodedPoints
from streamsc._clustering.partition import graph_recipes
from streamsc._coding.encoder import Encoder
from streamsc._labelling.clusters import Clusters, cluster
from streamsc._online.settings import Setup
from streamsc._sample.neighbors import exact_neighbors
from streamsc._sample.reservoirs import Sample
from streamsc._threads import in_background

logger = logging.getLogger("streamsc")

# Up to this many points, exact search is quicker than querying the index.
_EXACT_POINTS = 2500


@dataclass(frozen=True)
class Reclustered:
    clusters: Clusters
    slots: Array  # of the points that were clustered
    labels: Array  # each one's position among the clusters; -1 fits none
    seconds: float = 0.0


def recluster_task(
    sample: Sample, encoder: Encoder, previous: Array | None, setup: Setup, now: int
) -> Callable[[], Reclustered]:
    """The task works on a copy of the points, and has the index to itself until it ends.

    `previous` gives every slot's position in the present clustering.
    """
    points, settings, signed = sample.points, setup.settings, encoder.geometry.affine
    alive = points.alive.copy()
    slots, codes = np.flatnonzero(alive), points.codes[alive]
    search = partial(sample.index.neighbors, points.codes, alive, signed=signed)
    if len(slots) <= _EXACT_POINTS:
        search = partial(exact_neighbors, codes, signed=signed)
    coded = CodedPoints(points.embedded.take(slots), codes, points.copies[slots], encoder, search)
    count = settings.n_clusters
    recipes = graph_recipes(len(slots), count, settings.n_neighbors, settings.graph_weights)
    previous = None if previous is None else previous[slots]

    def work() -> Reclustered:
        started = time.perf_counter()
        clusters, labels = cluster(coded, recipes, count, setup.rng(now, "recluster"), previous)
        return Reclustered(clusters, slots, labels, time.perf_counter() - started)

    return work


@dataclass
class BackgroundRecluster:
    due: int  # the row at which the result takes effect, however soon it is ready
    future: "Future[Reclustered | None]"

    @classmethod
    def start(
        cls, sample: Sample, encoder: Encoder, previous: Array, setup: Setup, now: int, due: int
    ) -> Self:
        task = recluster_task(sample, encoder, previous, setup, now)
        return cls(due, in_background(partial(_outlive, task)))

    @classmethod
    def finished(cls, due: int, result: Reclustered | None) -> Self:
        future: Future[Reclustered | None] = Future()
        future.set_result(result)
        return cls(due, future)

    @property
    def running(self) -> bool:
        return not self.future.done()

    @property
    def result(self) -> Reclustered | None:
        return self.wait()

    def wait(self) -> Reclustered | None:
        """The result, or None if it failed."""
        return self.future.result()


def _outlive(task: Callable[[], Reclustered]) -> Reclustered | None:
    try:
        return task()
    except Exception as error:  # whatever it is, a daemon must outlive it
        logger.warning("reclustering failed, so the previous clusters stay: %r", error)
        return None
