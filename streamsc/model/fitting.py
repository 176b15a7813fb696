"""A fresh start from rows: a dictionary tuned to them, their codes, graph and clusters."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from streamsc.algorithm.arrays import Array, magnitudes
from streamsc.algorithm.clustering.partition import NEIGHBORS
from streamsc.algorithm.coding.embedding import unseen_outside
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.coding.preparation import Preparation, Rows
from streamsc.algorithm.coding.sketches import SKETCHES
from streamsc.algorithm.labelling.predictor import Predictor
from streamsc.algorithm.sample.index import insertion_order
from streamsc.algorithm.sample.neighbors import NeighborLists
from streamsc.algorithm.sample.points import Points, storable
from streamsc.algorithm.sample.reservoirs import Sample
from streamsc.model.naming import Clustered
from streamsc.model.recluster import Earlier, Reclustered, anchored_rows, recluster
from streamsc.model.settings import Settings, Setup
from streamsc.model.sketching import Sketcher
from streamsc.model.tuning import Tuner, untuned

# So many rows show the watch for drift what is normal.
_UNSEEN_ROWS = 400


class WeightedRows(NamedTuple):
    """Working rows, and what is known of each."""

    preparation: Preparation  # that made them
    rows: Array
    numbers: Array  # where in the stream each first came
    seen: Array  # and where last
    copies: Array
    weights: Array
    masses: Array  # (2, rows), as `Sample.masses`
    positions: Array  # among the present clusters

    @classmethod
    def drawn(
        cls, rows: Rows, numbers: Array, copies: Array, weights: Array, total: float, setup: Setup
    ) -> Self:
        """A uniform sample of `total` rows. Column scales and reduction are fitted to it."""
        settings, rng = setup.settings, np.random.default_rng(setup.seed)
        preparation = Preparation.fit(
            rows, standardize=settings.standardize, reduce_dim=settings.reduce_dim, rng=rng
        )
        masses, none = np.tile(copies * (total / copies.sum()), (2, 1)), np.full(len(numbers), -1)
        return cls(
            preparation, preparation.apply(rows), numbers, numbers, copies, weights, masses, none
        )

    @classmethod
    def retained(cls, sample: Sample, preparation: Preparation) -> Self:
        points, alive = sample.points, sample.points.alive
        preparation, rows = preparation.take_in(points.rows[alive])
        columns = (points.numbers, points.seen, points.copies, points.weights, points.positions)
        numbers, seen, copies, weights, positions = (column[alive] for column in columns)
        masses = sample.masses()[:, alive]
        return cls(preparation, rows, numbers, seen, copies, weights, masses, positions)


@dataclass(frozen=True)
class Fitted:
    preparation: Preparation
    encoder: Encoder
    sample: Sample  # whose points have their positions among the clusters before
    masses: Array  # (2, points)
    result: Reclustered
    unseen: Array  # what such a dictionary leaves out of rows that it was not sketched from
    now: int  # the rows that had come

    def predictor(self, settings: Settings) -> Predictor:
        """With the clusters' positions for their ids."""
        clusters, outliers = self.result.clusters, bool(settings.label_outliers)
        return Predictor(
            self.preparation, self.encoder, clusters, np.arange(len(clusters)), outliers
        )


def fit(
    given: WeightedRows, tuner: Tuner, before: Earlier | None, setup: Setup, now: int
) -> Fitted:
    """Tune, code and cluster rows of some weight. One point is kept for each distinct row."""
    settings, rng = setup.settings, setup.rng(now, "fit")
    tuner = untuned if setup.near_copies else tuner
    sketched, encoder = tuner(given.rows, Sketcher(settings, SKETCHES[settings.sketch], rng))
    firsts, owners, prints = sketched.distinct
    usable, order = owners >= 0, rng.permutation(len(firsts))
    order = order[insertion_order(sketched.embedded.coordinates[firsts[order]])]
    firsts, owners = firsts[order], np.argsort(order)[owners[usable]]
    copies, weights, *masses = (
        np.bincount(owners, line[usable]) for line in (given.copies, given.weights, *given.masses)
    )
    kept = storable(given.rows[firsts], encoder) if settings.refresh_dictionary else None
    known = prints[order], given.numbers[firsts], weights, given.positions[firsts]
    points = Points.of(sketched.embedded.take(firsts), encoder, kept, *known)
    points.copies[:] = copies
    np.maximum.at(points.seen, owners, given.seen[usable])
    lists = NeighborLists.empty(settings.n_neighbors or NEIGHBORS, signed=encoder.geometry.affine)
    sample = Sample(points, lists, settings.max_points, settings.fading, np.zeros((2, 1)))
    sample.anchors = anchored_rows(before.anchors if before else {})
    # A point with copies takes the number of the one that is an anchor.
    anchored = np.isin(given.numbers[usable], sample.anchors)
    points.numbers[owners[anchored]] = given.numbers[usable][anchored]
    result = recluster(sample, encoder, before, setup, now)
    unseen = unseen_outside(points.embedded.take(slice(_UNSEEN_ROWS)), encoder.dictionary)
    # A row that has come more than once is likely to come again, and the dictionary has seen it.
    repeats = np.minimum(points.copies[: len(unseen)], _UNSEEN_ROWS // len(unseen))
    unseen = np.repeat(np.where(repeats > 1, points.outside[: len(unseen)], unseen), repeats)
    return Fitted(given.preparation, encoder, sample, np.array(masses), result, unseen, now)


def fit_held(
    rows: Rows,
    weights: Array,
    tuner: Tuner,
    before: tuple[Clustered, Earlier] | None,
    setup: Setup,
    now: int,
) -> Fitted | None:
    """`fit` for the latest rows, as they came. None if all are blank or have no weight."""
    if not len(weighty := np.flatnonzero(weights)):
        return None
    rows = rows if len(weighty) == len(weights) else Rows(rows.values[weighty], rows.keys)
    numbers, ones = now - len(weights) + weighty, np.ones(len(weighty))
    given = WeightedRows.drawn(rows, numbers, ones, weights[weighty], len(ones), setup)
    if not magnitudes(given.rows).any():
        return None
    if before is None:
        return fit(given, tuner, None, setup, now)
    given = given._replace(positions=_positions(rows, numbers, before[0]))
    return fit(given, tuner, before[1], setup, now)


def _positions(rows: Rows, numbers: Array, among: Clustered) -> Array:
    """Rows that were retained stay in their clusters, and the others are placed."""
    (predictor, points), positions = among, np.empty(len(numbers), np.intp)
    _, known, slots = np.intersect1d(numbers, points.numbers[points.alive], return_indices=True)
    positions[known] = points.positions[points.alive][slots]
    if len(others := np.delete(np.arange(len(numbers)), known)):
        working = predictor.preparation.apply(Rows(rows.values[others], rows.keys))
        positions[others] = predictor.place(predictor.embed(working))[0]
    return positions
