"""A recluster of the retained sample, run on its own thread."""

import logging
import time
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Self

import numpy as np

from streamsc._core.arrays import Array
from streamsc._core.clustering import Clusters, Problem, cluster
from streamsc._core.encoder import Encoder
from streamsc._core.neighbors import exact_neighbors
from streamsc._core.partition import graph_recipes
from streamsc._core.sample import Sample
from streamsc._core.settings import Settings
from streamsc._core.threads import in_background, one_blas_thread

logger = logging.getLogger("streamsc")

# Up to this many points, exact search is quicker than querying the index.
_EXACT_POINTS = 2500


@dataclass
class Job:
    """Works on a copy of the points, and has the index to itself until it has been waited for."""

    slots: Array  # of the points being clustered
    due: int  # the row at which the result takes effect, however soon it is ready
    result: tuple[Clusters, Array] | None = None  # None if it failed, or is not yet waited for
    seconds: float = field(default=0.0, init=False)
    _future: "Future[tuple[Clusters, Array]] | None" = field(default=None, init=False, repr=False)

    @classmethod
    def start(
        cls,
        sample: Sample,
        encoder: Encoder,
        previous: Array | None,
        settings: Settings,
        rng: np.random.Generator,
        due: int,
    ) -> Self:
        """Begin. `previous` gives every slot's position in the present clustering."""
        alive, signed = sample.points.alive.copy(), encoder.geometry.affine
        points = sample.points
        slots, codes = np.flatnonzero(alive), points.codes[alive]
        search = partial(sample.index.neighbors, points.codes, alive, signed=signed)
        if len(slots) <= _EXACT_POINTS:
            search = partial(exact_neighbors, codes, signed=signed)
        embedded = points.embedded.take(slots)
        problem = Problem(embedded, codes, points.copies[slots], encoder, search)
        count = settings.n_clusters
        recipes = graph_recipes(len(slots), count, settings.n_neighbors, settings.graph_weights)
        previous = None if previous is None else previous[slots]
        job = cls(slots, due)

        @one_blas_thread()
        def work() -> tuple[Clusters, Array]:
            started = time.perf_counter()
            result = cluster(problem, recipes, count, rng, previous)
            job.seconds = time.perf_counter() - started
            return result

        job._future = in_background(work)
        return job

    @property
    def running(self) -> bool:
        return self._future is not None and not self._future.done()

    def wait(self) -> None:
        """Block until `result` is final."""
        if self._future is None:
            return
        try:
            self.result = self._future.result()
        except Exception as error:  # whatever it is, a daemon must outlive it
            logger.warning("reclustering failed, so the previous clusters stay: %r", error)
        self._future = None
