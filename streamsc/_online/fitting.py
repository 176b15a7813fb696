"""A fresh start from working rows: a dictionary tuned to them, and a sample of their codes."""

import logging
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from streamsc._arrays import NO_CLUSTER, Array, magnitudes
from streamsc._coding.encoder import Encoder
from streamsc._coding.preparation import Preparation, Rows
from streamsc._coding.sketches import SKETCHES, Sketch
from streamsc._online.recluster import Reclustered, recluster_task
from streamsc._online.settings import Setup
from streamsc._online.tuning import tune, unseen_outside
from streamsc._sample.neighbors import insertion_order
from streamsc._sample.points import Points
from streamsc._sample.reservoirs import Sample

logger = logging.getLogger("streamsc")


class WeightedRows(NamedTuple):
    """Working rows, and what is known of each."""

    rows: Array
    numbers: Array  # where in the stream it came
    copies: Array
    masses: Array  # (2, rows), as `Sample.masses`
    positions: Array  # among the present clusters

    @classmethod
    def latest(cls, rows: Array, now: int, positions: Array | None = None) -> Self:
        """The rows that came just before `now`."""
        given = cls.drawn(rows, np.arange(now - len(rows), now), np.ones(len(rows)), len(rows))
        return given if positions is None else given._replace(positions=positions)

    @classmethod
    def drawn(cls, rows: Array, numbers: Array, copies: Array, total: int) -> Self:
        """A uniform sample of `total` rows."""
        masses = np.tile(copies * (total / copies.sum()), (2, 1))
        return cls(rows, numbers, copies, masses, np.full(len(rows), NO_CLUSTER))


class Fitted(NamedTuple):
    encoder: Encoder
    sample: Sample
    masses: Array  # (2, points)
    result: Reclustered
    unseen: Array  # what such a dictionary leaves out of rows that it was not sketched from


def prepare(rows: Rows, setup: Setup) -> tuple[Preparation, Array]:
    """Fit the column scales and the reduction to these rows, and apply them."""
    settings, rng = setup.settings, np.random.default_rng(setup.seed)
    preparation = Preparation.fit(
        rows, standardize=settings.standardize, reduce_dim=settings.reduce_dim, rng=rng
    )
    return preparation, preparation.apply(rows)


def fit(rows: WeightedRows, setup: Setup, now: int, sketch: Sketch | None = None) -> Fitted | None:
    """Tune, code and cluster rows; None if they give no clusters."""
    if not magnitudes(rows.rows).any():
        return None
    try:
        return _fit(rows, setup, now, sketch or SKETCHES[setup.settings.sketch])
    except Exception as error:  # whatever it is, a daemon must outlive it
        logger.warning("sketching a dictionary failed, so nothing changes: %r", error)
        return None


def _fit(given: WeightedRows, setup: Setup, now: int, sketch: Sketch) -> Fitted:
    settings, rng = setup.settings, partial(setup.rng, now)
    tuned = tune(given.rows, settings, sketch, rng("tune"))
    firsts, owners, prints = tuned.distinct
    usable, order = owners >= 0, rng("order").permutation(len(firsts))
    firsts = firsts[order]
    copies, *masses = (
        np.bincount(owners[usable], line[usable])[order] for line in (given.copies, *given.masses)
    )
    points = Points.of(
        tuned.embedded.take(firsts),
        tuned.encoder,
        given.rows[firsts] if settings.refresh_dictionary else None,
        prints[order],
        given.numbers[firsts],
        given.positions[firsts],
    )
    points.copies[:] = copies
    order = insertion_order(points.codes)
    sample = Sample(points.take(order), settings.max_points, settings.half_life, np.zeros((2, 1)))
    result = recluster_task(sample, tuned.encoder, None, setup, now)()
    n_atoms = tuned.encoder.dictionary.rotation.shape[1]
    unseen = unseen_outside(tuned.lifted, n_atoms, settings, rng("hold out"))
    return Fitted(tuned.encoder, sample, np.array(masses)[:, order], result, unseen)
