"""Small parts of the space, by which old counts can follow splits and merges.

A row is counted under its leaf of the tree, as well as its label. Leaves change with each
recluster, so each has a *grain*: a typical row of it, which is kept. Whatever today's clusters make
of that row, they are taken to make of the rows that were counted under it.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array, looked_up, stack
from streamsc.algorithm.labelling.predictor import Predictor, Reading
from streamsc.model.clustering import Change, Clustering
from streamsc.model.counting.keys import GRAINS

# A leaf takes over an earlier grain if that is nearly as typical of it as any point is.
_NEARLY = 0.05  # in cosine
_MOST_GRAINS = 1200


def _no_ids() -> Array:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class Grains:
    ids: Array = field(default_factory=_no_ids)  # rising from 1; 0 is no grain
    rows: Array = field(default_factory=lambda: np.empty((0, 0), np.float32))  # working rows
    of_leaves: Array = field(default_factory=_no_ids)  # empty until the present leaves have theirs

    def after(self, change: Change, keys: Array) -> Self:
        rows = self.rows
        if change.before and len(rows):
            earlier = change.before.predictor.preparation
            rows = change.after.predictor.preparation.following(earlier, rows, keys)
        return replace(self, rows=rows, of_leaves=_no_ids())

    def covering(self, clustering: Clustering) -> Self:
        """With one for each leaf."""
        predictor, points = clustering.predictor, clustering.sample.points
        if len(self.of_leaves) or not predictor.clusters.mixture.prototypes:
            return self
        order = np.argsort(predictor.ids)
        positions = looked_up(clustering.sample.ids, predictor.ids[order], order, NO_CLUSTER)
        theirs = _nearness(predictor, positions, points.coordinates)
        best, of_leaves = theirs.max(axis=0), np.zeros(theirs.shape[1], np.int64)
        if len(self.ids):
            reading = predictor.read(self.rows)
            ours = _nearness(predictor, reading.positions, reading.embedded.coordinates)
            of_leaves = self.ids[ours.argmax(axis=0)] * (ours.max(axis=0) > best - _NEARLY)
        lacking, first = np.flatnonzero((of_leaves == 0) & (best > -np.inf)), self.next_id
        if first + len(lacking) >= GRAINS:
            return replace(self, of_leaves=of_leaves)
        of_leaves[lacking] = first + np.arange(len(lacking))
        typical = points.take(theirs[:, lacking].argmax(axis=0))
        rows = (
            typical.rows if typical.rows.shape[1] else predictor.encoder.restore(typical.embedded)
        )
        rows = stack([self.rows, rows]) if len(self.ids) else rows
        return type(self)(np.append(self.ids, of_leaves[lacking]), rows, of_leaves)

    def of(self, predictor: Predictor, reading: Reading) -> Array:
        """Each row's grain."""
        if not len(self.of_leaves):
            return np.zeros(len(reading.positions), np.int64)
        return self.of_leaves[leaves_of(predictor, reading)]

    @property
    def are_too_many(self) -> bool:
        return len(self.ids) > _MOST_GRAINS + len(self.of_leaves)

    def fewer(self, predictor: Predictor) -> tuple[Self, Array]:
        """Those that lie in a present leaf give way to its own. It also gives each one's heir.

        Of those that lie in none, the oldest have no heir.
        """
        reading, is_used = predictor.read(self.rows), np.isin(self.ids, self.of_leaves)
        stays = is_used | (self.ids == self.ids[-1])
        stays[np.flatnonzero(~reading.fits)[-_MOST_GRAINS // 2 :]] = True
        heirs = np.where(stays, self.ids, self.of(predictor, reading) * reading.fits)
        return replace(self, ids=self.ids[stays], rows=self.rows[stays]), heirs

    @property
    def next_id(self) -> int:
        return int(self.ids.max(initial=0)) + 1


def leaves_of(predictor: Predictor, reading: Reading) -> Array:
    return _nearness(predictor, reading.positions, reading.embedded.coordinates).argmax(axis=1)


def _nearness(predictor: Predictor, positions: Array, coordinates: Array) -> Array:
    """To each leaf of a row's own cluster, and -inf to the others. It needs no coder."""
    levels, places = predictor.clusters.levels, predictor.clusters.mixture.prototypes
    cosines = places.cosines(coordinates) if places else 0
    return np.where(levels.parents[levels.usual] == positions[:, None], cosines, -np.inf)
