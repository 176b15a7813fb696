"""Keeping the clusters that a person has named or merged, whatever the graph says.

Each has *anchors*: a few of the points that it had then, which are never evicted. It is wherever
they are.
"""

from collections.abc import Sequence

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array, renumber, sums_by, unit


def with_anchored(labels: Array, previous: Array, anchors: Sequence[Array]) -> Array:
    """The labels, with one cluster for each set of anchors, which holds no other's.

    That is the clusters which have some of them, and are mostly of the points that were with them.
    Failing that, it is those points.
    """
    result, placed = labels.copy(), (previous != NO_CLUSTER) & (labels != NO_CLUSTER)
    sizes = np.bincount(labels[placed], minlength=labels.max() + 1)
    firm = np.full(len(labels), NO_CLUSTER)
    for fresh, own in enumerate(anchors, labels.max() + 1):
        were = placed & (previous == previous[own[0]])
        mostly = 2 * np.bincount(labels[were], minlength=len(sizes)) > sizes
        hosted = np.isin(labels, np.intersect1d(np.flatnonzero(mostly), labels[own]))
        result[hosted], firm[own] = fresh, fresh
        if 2 * hosted[own].sum() <= len(own):
            firm[were] = fresh
    result = np.where(firm >= 0, firm, result)
    result[result >= 0] = renumber(result[result >= 0])
    return result


def no_more_than(count: int, labels: Array, anchors: Sequence[Array], codes: Array) -> Array:
    """The smallest clusters with no anchors join those that are most like them."""
    members, labels = labels != NO_CLUSTER, labels.copy()
    while labels.max() >= count:
        sizes = np.bincount(labels[members]).astype(float)
        sizes[[labels[own[0]] for own in anchors]] = np.inf
        means, smallest = unit(sums_by(labels[members], codes[members])), sizes.argmin()
        likeness = np.abs(means @ means[smallest]) - 2 * (np.arange(len(means)) == smallest)
        labels[labels == smallest] = likeness.argmax()
        labels[members] = renumber(labels[members])
    return labels
