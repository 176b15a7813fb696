"""Keeping clusters that the graph alone would not set apart: new kinds, and silent ones."""

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array, at_positions, contingency, groups, renumber
from streamsc.algorithm.clustering.graph import Edges

# A point leaves a pinned cluster only if under this share of its edges stay within it. A cluster
# with fewer points than a point has neighbours could never hold a majority.
_LOOSE = 0.1
# A cluster began when this share of its points had come. It is older than another by this factor.
_FIRST, OLDER = 0.1, 1.5


def with_pinned(labels: Array, pins: Array, edges: Edges) -> Array:
    """The labels, with a cluster for each group of `pins` (-1 for the other points).

    Where the labels have one much like it already, that stands for it.
    """
    table = contingency(labels, pins + 1)[:, 1:]
    own = 2 * table > np.bincount(labels)[:, None]
    lacking = at_positions(2 * (table * own).sum(axis=0) <= table.sum(axis=0), pins, False)
    if not lacking.any():
        return labels
    # The rest of a cluster that is mostly of one group goes with it.
    whole = np.where(own.any(axis=1), own.argmax(axis=1), NO_CLUSTER)[labels]
    pins = np.where(lacking, pins, np.where(np.isin(whole, pins[lacking]), whole, NO_CLUSTER))
    carved = renumber(np.where(pins >= 0, labels.max() + 1 + pins, labels))
    within = carved[edges.ends] == np.repeat(carved, np.diff(edges.starts))
    held = np.add.reduceat(edges.weights * within, edges.starts[:-1]) >= _LOOSE * edges.degrees
    firm = np.bincount(carved, held) > np.bincount(carved) / 2
    return renumber(
        np.where((pins >= 0) & (held | ~firm[carved]), carved, edges.refined_by_majority(carved))
    )


def began_together(pins: Array, numbers: Array, labels: Array) -> Array:
    """Marks the pairs of a pinned cluster and one that began no earlier.

    The two may be parts of one new kind, which was announced when only a part had shown.
    """
    pinned = 2 * np.bincount(labels, pins >= 0) > np.bincount(labels)
    ages = np.array([age(numbers[each], numbers.max()) for each in groups(labels)])
    younger = pinned[:, None] & (ages <= OLDER * ages[:, None])
    return younger | younger.T


def age(numbers: Array, now: int) -> int:
    """The rows since the cluster of these points began."""
    return now - int(np.partition(numbers, first := int(_FIRST * len(numbers)))[first])


def heirs(labels: Array, pins: Array, count: int) -> Array:
    """For each of so many groups of `pins`, the cluster that has most of it; -1 if it is empty."""
    placed, found = labels >= 0, np.full(count, NO_CLUSTER)
    table = contingency(labels[placed], pins[placed] + 1)[:, 1:]
    found[: table.shape[1]] = np.where(table.any(axis=0), table.argmax(axis=0), NO_CLUSTER)
    return found
