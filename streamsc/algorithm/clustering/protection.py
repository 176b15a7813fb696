"""Protected clusters: those that a person named or merged, and new kinds.

Each has some pinned points, and every recluster gives it a cluster of its own that holds them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array, renumber, unit
from streamsc.algorithm.clustering.cut import FEWEST_ROWS
from streamsc.algorithm.clustering.graph import RESOLUTION, Graph
from streamsc.algorithm.clustering.supernodes import Nodes, Supernodes
from streamsc.algorithm.clustering.tree import Tree

# What a protected cluster leaves of the cluster that it lies in is its fringe, and no cluster, if
# it is under this part of the whole.
_FRINGE = 0.125
_AMONG = 0.2  # as a share of the pins' edge weight
# Rounds in which a new kind sheds the recent points that lie among old ones.
_ROUNDS = 4


class Protected(NamedTuple):
    members: Array  # marks the points that it has had so far
    pins: Array  # the slots of those that it keeps whatever happens
    is_kind: bool = False  # it was born, and was not made by a person


def kinds_around(seeds: Array, graph: Graph, unplaced: Array, taken: Array) -> list[Array]:
    """Marks each new kind: points like the seeds that lie among each other, and by many seeds.

    They are like them in being `unplaced`, if all the seeds are, or else in being as recent. None
    is `taken` from another protected cluster. Seeds that were found with an older dictionary may
    turn out to be of more than one kind.
    """
    inside = unplaced.copy() if unplaced[seeds].all() else np.arange(len(graph)) >= seeds.min()
    for _ in range(_ROUNDS):
        inside &= ~taken
        inside &= graph.averaged(inside[:, None].astype(np.float32))[:, 0] > 0.5
        inside[seeds] = True
    slots = np.flatnonzero(inside)
    parts = np.full(len(graph), NO_CLUSTER)
    parts[slots] = graph.components_among(slots)
    counts = np.bincount(parts[seeds])
    return [parts == part for part in np.flatnonzero(counts >= min(FEWEST_ROWS, counts.max()))]


def with_kind(protected: Sequence[Protected], new: Protected, graph: Graph) -> list[Protected]:
    """With one more. But if it lies among the pins of an earlier kind, it is only more of that."""
    among = graph.averaged(new.members[:, None].astype(np.float32))[:, 0]
    for place, each in enumerate(protected):
        if each.is_kind and among[each.pins].mean() > _AMONG:
            grown = each._replace(members=each.members | new.members)
            return [*protected[:place], grown, *protected[place + 1 :]]
    return [*protected, new]


def impose(labels: Array, protected: Sequence[Protected], nodes: Nodes, most: int | None) -> Array:
    """Labels in which each protected cluster is one, and there are at most `most` clusters.

    It keeps its members in the cluster that holds most of its pins, and the others split off. A
    kind takes all of that cluster, if all of it is as new.
    """
    carved, first = labels.copy(), labels.max() + 1
    pinned = np.zeros(len(labels), bool)
    homes = [_home(each.pins, labels) for each in protected]
    claims = np.sum(homes, axis=0)
    for label, ((members, pins, is_kind), home) in enumerate(
        zip(protected, homes, strict=True), first
    ):
        takes_all = is_kind and claims[home].max() == 1 and _is_as_new(home, pins)
        carved[home if takes_all else home & members] = label
    for label, each in enumerate(protected, first):
        carved[each.pins], pinned[each.pins] = label, True
    left = np.bincount(carved, nodes.masses, first)[:first] / np.bincount(labels, nodes.masses)
    carved[(carved < first) & (left[labels] < _FRINGE)] = NO_CLUSTER
    carved = nodes.graph.local_moves(carved, RESOLUTION, pinned | ((claims == 0) & (carved >= 0)))
    own = np.array([carved[each.pins[0]] for each in protected])
    return _reduced(carved, own, nodes, most) if most and carved.max() >= most else carved


def well_before(start: int, n_points: int) -> int:
    """A kind began somewhat before the first point of it that was found, at the slot `start`."""
    return max(start - (n_points - start) // 2, 0)


def _home(slots: Array, labels: Array) -> Array:
    """Marks the cluster that holds most of these points."""
    return labels == np.bincount(labels[slots]).argmax()


def _is_as_new(members: Array, seeds: Array) -> bool:
    """Whether these points were far rarer before the seeds' time than they are on the whole."""
    older = members[: well_before(seeds.min(), len(members))]
    return bool(older.sum() < _FRINGE * members.mean() * len(older))


def _reduced(labels: Array, protected: Array, nodes: Nodes, most: int) -> Array:
    """The other clusters join each other. Only if there is no room for any do they join these."""
    clusters = Supernodes(nodes, labels)
    within = np.zeros(len(clusters), np.intp)
    within[protected] = 1 + np.arange(len(protected))
    if len(protected) < most:
        return Tree.grow(clusters, within).cut(most)[labels]
    means = unit(clusters.mean_codes)
    owners = protected[nodes.nearness(means, means[protected]).argmax(axis=1)]
    owners[protected] = protected
    return renumber(owners[labels])
