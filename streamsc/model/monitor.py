"""Has the stream changed?

On a steady stream, a new point finds its neighbours all through the past. If they are oddly recent,
its place is new. It is then a new kind, unless the nearest older points are oddly recent too: they
are the trail of a cluster that moves. Beside that, a running test counts the rows that the
dictionary does not span.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
import scipy

from streamsc.algorithm.arrays import NO_CLUSTER, Array
from streamsc.algorithm.clustering.cut import FEWEST_ROWS
from streamsc.algorithm.clustering.protection import well_before
from streamsc.algorithm.coding.dictionary import Dictionary
from streamsc.algorithm.coding.embedding import unseen_outside
from streamsc.algorithm.sample.neighbors import Neighbors, nearest_to
from streamsc.algorithm.sample.points import Points
from streamsc.algorithm.sample.reservoir import Sample

# The part of a block's rows, those that fit worst, that are asked for their neighbours.
_PROBED = 0.125
_NEIGHBORS = 24
# In nats. By chance, a few probes in a million pass it.
_ODD = 16.0
# Slow motion takes long to show and leaves a faint trail, so the older the start, the less will do.
_TRAIL = 0.8  # nats, times the share of the sample since the start
_SLOW = 1 / 3  # a change that took more of the sample than this to show needs no trail at all
# The middle of a new kind has under this part of the share of old points that its cluster has.
_IMPURE = 0.25
_NEAREST = 8
_APART = 3  # as a ratio of squared distances
_UNLIKE = 0.3  # as a squared distance
# A row is not spanned if the dictionary leaves out half as much again as of 99 in 100 of its own.
_USUAL = 0.99
_MARGIN = 1.5
_LEAST_OUTSIDE = 0.01
# The running test is a CUSUM: it allows a rate of such rows, and sounds at an excess over that.
_ALLOWED = 0.02
_EXCESS = 20


class Signal(NamedTuple):
    new_kind: bool = False
    moved: bool = False  # clusters are on their way somewhere else
    drifted: bool = False  # the dictionary no longer spans the rows


@dataclass
class Monitor:
    outside_limit: float
    excess: float = 0.0
    drifted: bool = False
    moved: bool = False
    kinds: list[Array] = field(default_factory=list)  # the numbers of a few rows of each new one

    @classmethod
    def of(cls, points: Points, dictionary: Dictionary) -> Self:
        # A repeated row is likely to come again, and the dictionary has seen it.
        unseen = unseen_outside(points.embedded, dictionary)
        outside = np.where(points.copies > 1, points.outside, unseen)
        usual = np.quantile(outside, _USUAL, weights=points.copies, method="inverted_cdf")
        return cls(float(min(_MARGIN * usual + _LEAST_OUTSIDE, (1 + usual) / 2)))

    @property
    def signal(self) -> Signal:
        """All that it has seen since it was last cleared."""
        return Signal(bool(self.kinds), self.moved, self.drifted)

    def clear(self) -> None:
        self.kinds, self.moved = [], False

    def test_span(self, outside: Array) -> None:
        excess = self.excess + np.sum(outside > self.outside_limit) - _ALLOWED * len(outside)
        self.excess = float(np.clip(excess, 0, 2 * _EXCESS))
        self.drifted = self.excess > (0 if self.drifted else _EXCESS)

    def test_ages(self, sample: Sample, slots: Array, scores: Array) -> None:
        """Look at the points of the latest rows."""
        count = FEWEST_ROWS + int(_PROBED * len(slots))
        probes = np.unique(slots[np.argsort(-scores, kind="stable")[:count]])
        if len(sample) < 2:
            return
        around, distances, _ = _nearest(sample, probes, _NEIGHBORS, len(sample))
        self._test_misfits(sample, probes, around, distances)
        if len(sample) <= 2 * _NEIGHBORS:
            return
        surprises, starts = _surprise(around, len(sample))
        unexplained = surprises > _ODD
        for place in np.argsort(-surprises)[: unexplained.sum()]:
            if not unexplained[place]:
                continue
            start = starts[place]
            group = np.append(probes[place], around[place][around[place] >= start])
            unexplained &= (probes[:, None] != group).all(axis=1)
            self._judge(sample, group, start)

    def _test_misfits(self, sample: Sample, slots: Array, around: Array, distances: Array) -> None:
        """A few rows will do if they fit no cluster, and are far nearer each other than one."""
        is_placed, copies = sample.ids != NO_CLUSTER, sample.points.copies
        to_a_cluster = np.where(is_placed[around], distances, distances[:, -1:]).min(axis=1)
        are_near = distances < to_a_cluster[:, None] / _APART
        # Copies are as near as can be, so they count only if they are unlike every cluster.
        counts = np.where(
            to_a_cluster > _UNLIKE,
            copies[slots] + np.sum(copies[around] * are_near, axis=1),
            1 + are_near.sum(axis=1),
        )
        for place in np.flatnonzero(~is_placed[slots] & (counts >= FEWEST_ROWS)):
            group = np.append(slots[place], around[place, are_near[place]])
            self._note(sample.points.numbers[group])

    def _judge(self, sample: Sample, group: Array, start: int) -> None:
        earlier = well_before(start, len(sample))
        middle = group[:_NEAREST]
        if _is_trail(sample, middle, start):
            self.moved = True
            return
        home = np.bincount(sample.ids[group] + 1).argmax() - 1
        mates = np.flatnonzero(sample.ids == home)
        old = float(np.mean(mates < earlier))
        if home == NO_CLUSTER:
            old = 1
        elif _nats((len(group) - 1) / _NEIGHBORS, float(np.mean(mates >= start))) < _ODD / 2:
            return  # its whole cluster is as recent: that has only grown, or come back
        nearest = _nearest(sample, middle, min(_NEAREST, len(group) - 1), len(sample)).indices
        if len(group) >= FEWEST_ROWS and np.mean(nearest < earlier) < _IMPURE * old:
            self._note(sample.points.numbers[group])

    def _note(self, numbers: Array) -> None:
        """It may be more of a kind that waits already."""
        wanted = set(numbers.tolist())
        for place, known in enumerate(self.kinds):
            if not wanted.isdisjoint(known.tolist()):
                self.kinds[place] = np.union1d(known, numbers)
                return
        self.kinds.append(np.sort(numbers))


def _is_trail(sample: Sample, slots: Array, start: int) -> bool:
    """Whether these points' nearest from before `start` were oddly recent in their own time."""
    earlier, since = well_before(start, len(sample)), 1 - start / len(sample)
    if since > _SLOW:
        return True
    surprises = _surprise(_nearest(sample, slots, _NEIGHBORS, earlier).indices, earlier)[0]
    return bool(np.median(surprises) > min(_TRAIL / since, _ODD / 2))


def _nearest(sample: Sample, slots: Array, k: int, before: int) -> Neighbors:
    """By the rows, since the codes of a dictionary's own rows differ from those of later ones."""
    coordinates = sample.points.coordinates
    return nearest_to(coordinates, slots, k, signed=sample.lists.signed, before=before)


def _surprise(neighbors: Array, n_points: int) -> tuple[Array, Array]:
    """For each line of slots: how unlikely it is that the latest are as late as they are, and
    where those start. It is in nats, at the best start."""
    starts = -np.sort(-neighbors, axis=1)
    seen = np.arange(1, _NEIGHBORS + 1) / _NEIGHBORS
    nats = _nats(seen, 1 - np.maximum(starts, 1) / n_points)
    best = nats.argmax(axis=1)
    lines = np.arange(len(best))
    return nats[lines, best], starts[lines, best]


def _nats(seen: Array | float, expected: Array | float) -> Array:
    """Chernoff's bound on the chance that as many of the neighbours are recent as was `seen`."""
    divergence = scipy.special.rel_entr(seen, expected) + scipy.special.rel_entr(
        1 - seen, 1 - expected
    )
    return _NEIGHBORS * np.where(seen > expected, divergence, 0)
