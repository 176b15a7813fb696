"""A bounded sample of the stream, by threshold sampling.

A point of mass m, in a cluster of total mass M, is kept with probability min(1, m / (t M^(2/3))),
and its mass is then divided by that. One threshold t serves all clusters, so each gets room in
proportion to the cube root of its size: a rare one survives beside a huge one, and a burst cannot
flush out the rest. Rows that fit no cluster count as one more.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array
from streamsc.algorithm.sample.neighbors import NeighborLists
from streamsc.algorithm.sample.points import Appender, Points

# Thinning leaves this much of the capacity in use, so that it is needed only now and then.
_FILL = 0.9
_EVENING = 2 / 3  # the power of M above: at 0 the sample is uniform, at 1 all clusters are equal


@dataclass
class Sample:
    points: Points
    lists: NeighborLists  # of the points up to some slot
    usual: int  # the level whose ids are the clusters'
    threshold: float = 0.0  # none until the sample has been full
    _append: Appender = field(default_factory=Appender, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def ids(self) -> Array:
        """Each point's cluster, or -1 if it fits none."""
        return self.points.ids[:, self.usual]

    @property
    def weighted_masses(self) -> Array:
        return self.points.masses * self.points.weights / self.points.copies

    def slots_of(self, fingerprints: Array) -> Array:
        """Where the points with these fingerprints are, or -1."""
        known, is_wanted = self.points.fingerprints, np.zeros(1 << 16, bool)
        is_wanted[fingerprints.astype(np.uint16)] = True
        likely = np.flatnonzero(is_wanted[known.astype(np.uint16)])  # by their last bits
        slots = dict(zip(known[likely].tolist(), likely.tolist(), strict=True))
        return np.array([slots.get(each, -1) for each in fingerprints.tolist()], np.intp)

    def chances(self, ids: Array, masses: Array) -> Array:
        """The probability that arrivals in these clusters win a place."""
        if not self.threshold:
            return np.ones(len(ids))
        both = np.concatenate([self.ids, ids]), np.concatenate([self.points.masses, masses])
        return np.minimum(masses / (self.threshold * _totals(*both)[len(self) :] ** _EVENING), 1)

    def add(self, new: Points) -> None:
        self.points = self._append(self.points, new)

    def add_copies(self, slots: Array, numbers: Array, weights: Array, mass: float) -> None:
        """Count rows that are copies of the points in these slots."""
        points = self.points
        np.add.at(points.copies, slots, 1)
        np.add.at(points.weights, slots, weights)
        np.add.at(points.masses, slots, mass)
        np.maximum.at(points.seen, slots, numbers)

    def fade(self, factor: float) -> None:
        """Let all the rows so far count for less, which lets later ones in more easily."""
        np.maximum(self.points.masses * factor, np.finfo(np.float32).tiny, out=self.points.masses)
        self.threshold *= factor ** (1 - _EVENING)

    def thinned(self, capacity: int, rng: np.random.Generator) -> Self:
        """With no more than `capacity` points, unless more are pinned. No cluster loses mass."""
        if len(self) <= capacity:
            return self
        points = self.points
        totals = _totals(self.ids, points.masses)
        priorities = points.masses / totals**_EVENING / (1 - rng.random(len(self)))
        order = np.lexsort((-priorities, ~points.pinned))
        room = max(int(_FILL * capacity), int(points.pinned[order[:-1]].sum()))
        threshold, kept = float(priorities[order[room]]), np.sort(order[:room])
        masses = np.maximum(points.masses, threshold * totals**_EVENING * ~points.pinned)[kept]
        masses *= totals[kept] / _totals(self.ids[kept], masses)
        smaller = self.only(kept)
        return replace(smaller, points=replace(smaller.points, masses=masses), threshold=threshold)

    def only(self, slots: Array) -> Self:
        lists = self.lists.take(slots[slots < len(self.lists)])
        return replace(self, points=self.points.take(slots), lists=lists)

    def shares(self, ids: Array) -> Array:
        """The share of the rows' weight that each of these ids has, which are rising."""
        fitting = self.ids != NO_CLUSTER
        places = np.searchsorted(ids, self.ids[fitting])
        totals = np.bincount(places, self.weighted_masses[fitting], len(ids))
        return totals / (totals.sum() or 1)


def _totals(ids: Array, masses: Array) -> Array:
    """For each point, the mass of its cluster."""
    return np.bincount(ids + 1, masses)[ids + 1]
