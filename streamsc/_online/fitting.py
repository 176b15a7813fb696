"""A fresh start from working rows: a dictionary tuned to them, their codes, and their clusters."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from streamsc._arrays import NO_CLUSTER, Array, magnitudes
from streamsc._coding.encoder import Encoder
from streamsc._coding.preparation import Preparation, Rows
from streamsc._coding.sketches import SKETCHES, Sketch
from streamsc._labelling.clusters import Clusters
from streamsc._online.recluster import Reclustered, recluster_task
from streamsc._online.settings import Setup
from streamsc._online.trials import Effort
from streamsc._online.tuning import tune, unseen_outside
from streamsc._sample.neighbors import insertion_order
from streamsc._sample.points import Points
from streamsc._sample.reservoirs import Sample

# A centre this many times the spread from the origin takes up too many of float32's digits.
_FAR_OFF = 100
_FLOAT32_RANGE = (1e-30, 1e30)


class WeightedRows(NamedTuple):
    """Working rows, and what is known of each."""

    rows: Array
    numbers: Array  # where in the stream it first came
    seen: Array  # and where last
    copies: Array
    weights: Array
    masses: Array  # (rows, 2), as `Sample.masses`
    positions: Array  # among the present clusters

    @classmethod
    def drawn(
        cls, rows: Array, numbers: Array, copies: Array, weights: Array, total: float
    ) -> Self:
        """A uniform sample of `total` rows."""
        masses = np.tile(copies[:, None] * (total / copies.sum()), 2)
        return cls(rows, numbers, numbers, copies, weights, masses, np.full(len(rows), NO_CLUSTER))

    @classmethod
    def retained(cls, sample: Sample) -> Self:
        alive = sample.points.alive
        kept, masses = sample.points.take(alive), sample.masses().T[alive]
        return cls(
            kept.rows, kept.numbers, kept.seen, kept.copies, kept.weights, masses, kept.positions
        )

    def take(self, which: Array) -> "WeightedRows":
        return self if which.all() else WeightedRows(*(column[which] for column in self))


@dataclass(frozen=True)
class Fitted:
    preparation: Preparation
    encoder: Encoder
    sample: Sample  # whose points have their positions among the clusters before
    masses: Array  # (2, points)
    result: Reclustered
    unseen: Array  # what such a dictionary leaves out of rows that it was not sketched from
    now: int  # the rows that had come

    @property
    def n_active(self) -> int:
        return self.result.n_active


def prepare(rows: Rows, setup: Setup) -> tuple[Preparation, Array]:
    """Fit the column scales and the reduction to these rows, and apply them."""
    settings, rng = setup.settings, np.random.default_rng(setup.seed)
    preparation = Preparation.fit(
        rows, standardize=settings.standardize, reduce_dim=settings.reduce_dim, rng=rng
    )
    return preparation, preparation.apply(rows)


def is_blank(given: WeightedRows) -> bool:
    return not (magnitudes(given.rows) * given.weights).any()


def fit(
    given: WeightedRows,
    preparation: Preparation,
    setup: Setup,
    now: int,
    since: int = 0,
    *,
    effort: Effort = Effort(),  # noqa: B008
    before: Clusters | None = None,
    up_to: bool = False,
    lasting: bool = True,
    sketch: Sketch | None = None,
) -> Fitted:
    """Tune, code and cluster the rows seen since a row. One point is kept for each distinct row.

    A fit that is not `lasting` skips what only the watch for drift needs.
    """
    settings, rng = setup.settings, partial(setup.rng, now)
    given = given.take((given.seen >= since) & (given.weights > 0))
    tuned = tune(given.rows, settings, sketch or SKETCHES[settings.sketch], rng("tune"), effort)
    firsts, owners, prints = tuned.distinct
    usable, order = owners >= 0, rng("order").permutation(len(firsts))
    firsts, owners = firsts[order], np.argsort(order)[owners[usable]]
    copies, weights, *masses = (
        np.bincount(owners, line[usable]) for line in (given.copies, given.weights, *given.masses.T)
    )
    kept = storable(given.rows[firsts], tuned.encoder) if settings.refresh_dictionary else None
    known = prints[order], given.numbers[firsts], weights, given.positions[firsts]
    points = Points.of(tuned.embedded.take(firsts), tuned.encoder, kept, *known)
    points.copies[:] = copies
    np.maximum.at(points.seen, owners, given.seen[usable])
    order = insertion_order(points.codes)
    sample = Sample(points.take(order), settings.max_points, settings.fading, np.zeros((2, 1)))
    result = recluster_task(sample, tuned.encoder, setup, now, before=before, up_to=up_to)(0)
    unseen = np.empty(0)
    if lasting:
        n_atoms = tuned.encoder.dictionary.rotation.shape[1]
        unseen = unseen_outside(tuned.lifted, n_atoms, settings, rng("hold out"))
    result = replace(result, since=since)
    return Fitted(
        preparation, tuned.encoder, sample, np.array(masses)[:, order], result, unseen, now
    )


def storable(rows: Array, encoder: Encoder) -> Array:
    """The rows in float32, which takes half the room, if that loses nothing that matters."""
    geometry = encoder.geometry
    offset = 0 if geometry.centre is None else np.abs(geometry.centre).max() / geometry.scale
    if rows.dtype == np.float32 or offset > _FAR_OFF:
        return rows
    sizes = magnitudes(rows)
    in_range = (sizes == 0) | (sizes == np.clip(sizes, *_FLOAT32_RANGE))
    return rows.astype(np.float32) if in_range.all() else rows
