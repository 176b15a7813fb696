"""Choosing how much of the past to remember.

On a steady stream, the newest points have their neighbours all through the past. Where the stream
has moved, the points before some row are no longer anyone's neighbours. Those are forgotten,
provided that what is left is a fair sample of the present. It is not where rows come in bursts of
one kind, nor where it lacks many of the clusters, as when rows are sorted.
"""

from typing import NamedTuple

import numpy as np

from streamsc.algorithm.arrays import Array, groups, inner
from streamsc.algorithm.sample.reservoirs import Sample

# So many of the newest points are asked for so many neighbours each.
_ASKED, _NEIGHBORS = 64, 5
# With fewer points than these, chance alone would look like motion.
_FEWEST_SURVEYED, _FEWEST_TO_FORGET = 96, 192
# Rows come in bursts if so many of the latest came within this share of them of their nearest
# neighbour. By chance, at most one in twenty would.
_LATEST, _CLOSE, _BURSTY = 400, 0.025, 0.2
# Old rows are obsolete if they are named less than this share as often as chance would have it.
_OBSOLETE = 0.3
# It is not worth forgetting less than this share of the points. If they are named this much less
# than by chance, the stream is at least unsteady.
_LEAST_FORGOTTEN = _UNSTEADY = 0.2
# Wide, noisy rows are nearer to everything if they came after the dictionary. That is no motion,
# and shows in the oldest points too: their neighbours are this far along the stream, not halfway.
_CENTRAL = 0.58
# What is left must have this share of the clusters.
_ENOUGH_CLUSTERS = 0.7
# So many points are spared of each of so many clusters, if under this share of their neighbours
# are in others.
_SPARED, _MOST_SPARED, _APART = 32, 24, 0.01


class Motion(NamedTuple):
    """What the newest points say of the stream."""

    unsteady: bool = False  # they are more like each other than like the rest
    since: int = 0  # the row before which points are obsolete, if there is one


def survey(sample: Sample, start: int) -> Motion:
    """From the ages of the newest points' neighbours, in a graph that is up to date.

    Points that were spared from before the row `start` count as the very oldest.
    """
    points = sample.points
    numbers, slots = points.numbers, np.flatnonzero(points.alive & (points.seen >= start))
    if (total := len(slots)) < _FEWEST_SURVEYED:
        return Motion()
    slots, ranks = slots[np.argsort(numbers[slots])], np.zeros(len(numbers), np.intp)
    ranks[slots] = np.arange(total)
    latest = slots[-_LATEST:]
    named = ranks[sample.lists.indices[latest, : min(_NEIGHBORS, sample.lists.k)]]
    if np.mean(np.abs(named[:, 0] - ranks[latest]) <= _CLOSE * len(latest)) > _BURSTY:
        return Motion(unsteady=True)
    if ranks[sample.lists.indices[slots[:_ASKED], : named.shape[1]]].mean() > _CENTRAL * total:
        return Motion()
    shares, chance = _age_distribution(named[-_ASKED:], total)
    surplus = (shares - _OBSOLETE * chance)[: total - _ASKED]
    last = int(surplus.argmin())
    if total >= _FEWEST_TO_FORGET and surplus[last] < -_OBSOLETE * _LEAST_FORGOTTEN:
        return Motion(True, int(numbers[slots[last + 1]]))
    return Motion(bool((chance - shares).max() > _UNSTEADY))


def spared(sample: Sample, positions: Array) -> Array:
    """Marks the latest points of each cluster that stands apart, which are not to be forgotten.

    So a cluster that falls silent goes on labelling its rows. The trail that a moving cluster
    leaves does not stand apart.
    """
    points, marks = sample.points, np.zeros(len(positions), bool)
    slots = np.flatnonzero(points.alive & (positions >= 0))
    slots = slots[np.argsort(-points.seen[slots], kind="stable")]
    named = positions[sample.lists.indices[slots, : min(_NEIGHBORS, sample.lists.k)]]
    foreign = ((named != positions[slots, None]) & (named >= 0)).mean(axis=1)
    apart = [
        members[:_SPARED]
        for members in groups(positions[slots])
        if len(members) >= _SPARED // 2 and foreign[members].mean() < _APART
    ]
    most = min(_MOST_SPARED, sample.capacity // (4 * _SPARED))
    for members in sorted(apart, key=min)[:most]:
        marks[slots[members]] = True
    return marks


def newest_stand_apart(sample: Sample) -> bool:
    """Whether the newest points are more like each other than like the rest. It needs no graph.

    Points that fit no cluster are not asked: they turn over fast, and so are always new.
    """
    points, slots = sample.points, np.flatnonzero(sample.points.alive)
    slots = slots[np.argsort(points.numbers[slots])]
    asked = np.flatnonzero(points.positions[slots] >= 0)[-_ASKED:]
    if not len(asked):
        return False
    nearness = inner(points.codes[slots[asked]], points.codes.T)[:, slots]
    nearness = nearness if sample.lists.signed else np.abs(nearness)
    nearness[np.arange(len(asked)), asked] = -np.inf
    named = np.argpartition(nearness, -_NEIGHBORS, axis=1)[:, -_NEIGHBORS:]
    shares, chance = _age_distribution(named, len(slots))
    return bool((chance - shares).max() > _UNSTEADY)


def _age_distribution(named: Array, total: int) -> tuple[Array, Array]:
    """From the neighbours' ranks by age: the share that the oldest n have, and that by chance."""
    shares = np.cumsum(np.bincount(named.ravel(), minlength=total)) / named.size
    return shares, np.arange(1, total + 1) / total


def are_enough(seen: Array, n_clusters: int, labels: Array) -> bool:
    """Whether the newest points are in most of the clusters that there should be."""
    newest = labels[np.argsort(seen, kind="stable")[-max(_ASKED, _NEIGHBORS * n_clusters) :]]
    return len(np.unique(newest[newest >= 0])) >= _ENOUGH_CLUSTERS * n_clusters
