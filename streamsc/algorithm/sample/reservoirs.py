"""The retained sample: one reservoir per cluster, and one for the rows that fit none.

Part of the room is shared equally, so that a rare cluster survives beside a huge one and a burst
cannot flush out the rest. The remainder goes by the rows each cluster has had, so that an early
subspace, cut into many clusters for want of others, does not keep the room of them all.
"""

from dataclasses import dataclass, field, replace
from itertools import repeat

import numpy as np

from streamsc.algorithm.arrays import Array, groups
from streamsc.algorithm.sample.index import Index, insertion_order
from streamsc.algorithm.sample.neighbors import NeighborLists
from streamsc.algorithm.sample.points import Points

# The part of the room that is shared equally. Up to twice that is, to give each cluster so many
# points: with fewer, they would find their neighbours in other clusters.
_EQUAL_SHARE, _POINTS_EACH = 0.25, 32
# Rows that fit no cluster may always have this share of the room: they are how a new cluster is
# found. Their count is capped at a few times that, so that they keep coming in for ever.
_NOVEL_SHARE = 0.05
_NOVEL_MEMORY = 4.0
# A second count fades this many times faster. A cluster has ended when its rate by that count is
# this share of its usual one, which takes a little over one half-life of silence.
_RECENT_PACE = 4.0
_ENDED = 0.1
# Evicted points are cleared out once they are this share of the others, and not few.
_OUTGROWN, _FEW_EVICTED = 0.3, 100
# So many codes are more than the cache holds.
_MANY_UNLINKED = 20_000
# Up to this many points are searched exactly. A full sample of the usual size has a few less, since
# places are shared out in whole numbers, and it too has an index.
_EXACT_POINTS, _FULL_POINTS = 10_000, 9000


@dataclass
class Sample:
    points: Points
    lists: NeighborLists  # the graph: of the points up to some slot
    capacity: int
    half_life: float | None
    # Rows behind each cluster, faded slowly (first line) and fast. The last column, which
    # position -1 reaches, is for the rows that fit none.
    counts: Array
    # The numbers of the points that are never evicted.
    anchors: Array = field(default_factory=lambda: np.empty(0, np.int64))
    _slots: dict[int, int] | None = field(default=None, init=False, repr=False)
    _index: Index | None = field(default=None, init=False, repr=False)

    @property
    def size(self) -> int:
        """The points that have not been evicted."""
        return int(np.count_nonzero(self.points.alive))

    @property
    def unlinked(self) -> int:
        """The points that have yet to find their neighbours."""
        return len(self.points) - len(self.lists)

    @property
    def is_indexed(self) -> bool:
        return self.size > (_EXACT_POINTS if self.is_whole else _FULL_POINTS)

    @property
    def is_whole(self) -> bool:
        """Whether it has room for all the rows that it stands for."""
        return bool(self.counts[0].sum() <= self.capacity)

    def link(self) -> None:
        """Bring the graph up to date with the points that have come and gone."""
        index = self._own_index() if self.is_indexed else None
        self.lists = self.lists.updated(self.points.codes, self.points.alive, index)

    def snapshot(self) -> "Sample":
        """The sample as it is now, for another thread. That thread has the index to itself."""
        copy = replace(self, points=self.points.snapshot(), counts=self.counts.copy())
        copy._index = self._own_index() if self.is_indexed else None
        return copy

    def only(self, kept: Array) -> "Sample":
        """A snapshot and its graph, with only the points that are marked."""
        some = self.snapshot()
        some.points.alive &= kept
        some.link()
        return some

    def compact(self) -> None:
        """Clear out the evicted points if they are many. Not while a snapshot is in use."""
        size = self.size
        if len(self.points) - size > max(_OUTGROWN * size, _FEW_EVICTED):
            slots = np.flatnonzero(self.points.alive)
            self.lists = self.lists.take(slots[slots < len(self.lists)])
            self.points, self._slots, self._index = self.points.take(slots), None, None

    def arrange(self) -> None:
        """Sort the unlinked points if they are very many. Not while a snapshot is in use."""
        if self.unlinked > _MANY_UNLINKED:
            order = insertion_order(self.points.codes, len(self.lists))
            self.points, self._slots = self.points.take(order), None
            if self._index is not None and len(self._index) > len(self.lists):
                self._index = None

    def offer(self, positions: Array, stride: int, rng: np.random.Generator) -> Array:
        """Count arrivals, each standing for `stride` rows, and mark those that win a place."""
        if self.half_life:  # blank rows are not among them, so an outage fades nothing
            elapsed = stride * len(positions)
            self.counts *= 0.5 ** (np.array([[1], [_RECENT_PACE]]) * elapsed / self.half_life)
        self.counts += stride * np.bincount(self._strata(positions), minlength=self.counts.shape[1])
        if stride == 1 and self._has_room:
            return np.ones(len(positions), bool)
        quotas = self._quotas()
        self.counts[:, -1] = np.minimum(self.counts[:, -1], _NOVEL_MEMORY * max(quotas[-1], 1))
        return rng.random(len(positions)) * self.counts[0, positions] < stride * quotas[positions]

    def add(self, arrivals: Points) -> None:
        """Append new points. A point that is here already only gains a copy.

        Points should come shuffled, here and at the start, because HNSW links sorted ones badly.
        """
        slots = self._slot_table()
        prints, first, owners = np.unique(
            arrivals.fingerprints, return_index=True, return_inverse=True
        )
        if len(prints) < len(owners):
            arrivals.copies[first], arrivals.weights[first] = (
                np.bincount(owners),
                np.bincount(owners, arrivals.weights),
            )
            np.maximum.at(arrivals.seen, first[owners], arrivals.seen.copy())
        known = np.fromiter(map(slots.get, prints.tolist(), repeat(-1)), np.intp, len(prints))
        here, again = known[known >= 0], first[known >= 0]
        self.points.copies[here] += arrivals.copies[again]
        self.points.weights[here] += arrivals.weights[again]
        self.points.seen[here] = np.maximum(self.points.seen[here], arrivals.seen[again])
        fresh, start = arrivals.take(np.sort(first[known < 0])), len(self.points)
        self.points.extend(fresh)
        slots.update(zip(fresh.fingerprints.tolist(), range(start, len(self.points)), strict=True))

    def trim(self, rng: np.random.Generator) -> None:
        """Evict at random from every reservoir that is over its quota."""
        if self._has_room and not self.half_life:
            return
        alive = np.flatnonzero(self.points.alive)
        strata = self._strata(self.points.positions[alive])
        excess = np.bincount(strata, minlength=self.counts.shape[1]) - self._quotas()
        if (excess > 0).any():
            for members in groups(strata):
                if (count := excess[strata[members[0]]]) > 0:
                    self._evict(alive[members[rng.choice(len(members), count, replace=False)]])

    def drop_ended(self) -> None:
        """Evict the clusters whose rows have stopped coming, unless all have."""
        ended = self.counts[1] * _RECENT_PACE < _ENDED * self.counts[0]
        leaving = self.points.alive & ended[self.points.positions]
        if self.half_life and leaving.sum() < self.points.alive.sum():
            self._evict(np.flatnonzero(leaving))

    def forget(self, marked: Array) -> None:
        self._evict(np.flatnonzero(self.points.alive & marked))

    def shares(self) -> Array:
        """Each cluster's share of the rows' weight."""
        points, strata = self.points, self._strata(self.points.positions)
        weights, copies = (
            np.bincount(strata, column * points.alive, self.counts.shape[1])[:-1]
            for column in (points.weights, points.copies)
        )
        totals = self.counts[0, :-1] * np.where(copies > 0, weights / np.maximum(copies, 1), 1)
        return totals / (totals.sum() or 1)

    def point_shares(self) -> Array:
        """For each point that is alive, its part of its cluster's share."""
        weights, positions = (
            each[self.points.alive] for each in (self.points.weights, self.points.positions)
        )
        totals = np.bincount(self._strata(positions), weights, self.counts.shape[1])
        return (np.append(self.shares(), 0) / np.maximum(totals, 1e-300))[positions] * weights

    def masses(self) -> Array:
        """The rows that each point stands for, by both counts; zero once evicted."""
        copies = self.points.copies * self.points.alive
        strata = self._strata(self.points.positions)
        totals = np.bincount(strata, copies, self.counts.shape[1])
        return (self.counts / np.maximum(totals, 1))[:, strata] * copies

    def regroup(self, positions: Array, n_clusters: int, masses: Array) -> None:
        """Move every point, with the rows that it stands for, to a new set of clusters."""
        strata = positions % (n_clusters + 1)
        self.counts = np.array([np.bincount(strata, line, n_clusters + 1) for line in masses])
        self.points.positions[:] = positions

    @property
    def _has_room(self) -> bool:
        """For every row that it stands for, even with each cluster's count rounded up."""
        return bool(self.counts[0].sum() + self.counts.shape[1] <= self.capacity)

    def _own_index(self) -> Index:
        if self._index is None:
            self._index = Index(self.points.codes.shape[1])
        return self._index

    def _strata(self, positions: Array) -> Array:
        """The column of `counts` for each position."""
        return np.arange(self.counts.shape[1])[positions]

    def _quotas(self) -> Array:
        wants = np.ceil(self.counts[0]).astype(np.int64)
        novel = min(wants[-1], max(_NOVEL_SHARE * self.capacity, self.capacity - wants[:-1].sum()))
        room, wants = self.capacity - int(novel), wants[:-1]
        rising = np.sort(wants)
        part = int(
            min(max(_POINTS_EACH * len(wants), _EQUAL_SHARE * room), 2 * _EQUAL_SHARE * room)
        )
        # If the clusters from here up share what the smaller ones leave, each gets this much.
        shared = max(part, min(len(wants), room)) - np.cumsum(rising) + rising
        equal = np.minimum(wants, (shared // np.arange(len(wants), 0, -1)).max())
        rest = wants - equal
        rate = min((room - equal.sum()) / max(rest.sum(), 1), 1.0)
        quotas = equal + (rate * rest).astype(np.int64)
        quotas[wants.argmax()] = max(quotas[wants.argmax()], 1)  # with more clusters than places
        return np.append(quotas, int(novel))

    def _evict(self, slots: Array) -> None:
        table = self._slot_table()
        if len(self.anchors):
            slots = slots[~np.isin(self.points.numbers[slots], self.anchors)]
        for fingerprint in self.points.fingerprints[slots].tolist():
            table.pop(fingerprint, None)
        self.points.alive[slots] = False

    def _slot_table(self) -> dict[int, int]:
        if self._slots is None:
            alive = np.flatnonzero(self.points.alive)
            prints = self.points.fingerprints[alive].tolist()
            self._slots = dict(zip(prints, alive.tolist(), strict=True))
        return self._slots
