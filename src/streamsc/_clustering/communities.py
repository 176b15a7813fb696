"""A cut by modularity, as the Louvain method makes it, into a given number of clusters.

The tree never undoes a join, and the spectral cut halves a long cluster sooner than it parts two
that touch. Here the pieces keep moving between the clusters as those grow.
"""

import numpy as np
from scipy.special import entr

from streamsc._arrays import Array, renumber
from streamsc._clustering.judging import BALANCE
from streamsc._clustering.pieces import Pieces

# The resolution falls by this factor a round, until the clusters are within so many times their
# number. Modularity wants equal sizes, so the last joins are left to the merit.
_STEP, _SPARE = 1.3, 1.2


def communities(pieces: Pieces, count: int) -> Array | None:
    """Labels for the points, unless the graph's edges cannot join them into so few clusters."""
    edges, coarse = pieces.graph.edges, pieces.graph.edges.contracted(pieces.labels)
    owners, resolution = np.arange(len(pieces)), len(pieces) / 4
    while owners.max() + 1 > _SPARE * count:
        if resolution < count / 20:
            return None
        joined = coarse.moved(coarse.contracted(owners).gathered(resolution)[owners], resolution)
        if joined.max() + 1 < count:
            break
        owners, resolution = joined, resolution / _STEP
    labels = pieces.spread(owners)
    joins = _joined(edges.flows(labels), count)
    return None if joins is None else edges.polished(joins[labels])


def _joined(flows: Array, count: int) -> Array | None:
    """Each cluster's group, after joining one at a time to the one that it is best linked to."""
    owners = np.arange(len(flows))
    while len(flows) > count:
        links = flows - np.diag(flows.diagonal())
        if not len(some := np.flatnonzero(links.any(axis=1))):
            return None
        others = (links / flows.sum(axis=0))[some].argmax(axis=1)
        best = _gains(flows, some, others).argmax()
        names = np.arange(len(flows))
        names[some[best]] = others[best]
        names = renumber(names)
        sums = np.eye(len(flows) - 1)[names]
        owners, flows = names[owners], sums.T @ flows @ sums
    return owners


def _gains(flows: Array, a: Array, b: Array) -> Array:
    """What joining each pair (a, b) adds to the information in `judging.merit`."""

    def pooled(x: Array, y: Array) -> Array:
        return entr(x + y) - entr(x) - entr(y)

    volumes, cells, pairs = flows.sum(axis=1), pooled(flows[a], flows[b]), np.arange(len(a))
    outside = cells.sum(axis=1) - cells[pairs, a] - cells[pairs, b]
    within = np.array([flows[a, a], flows[a, b], flows[b, a], flows[b, b]])
    joint = 2 * outside + entr(within.sum(axis=0)) - entr(within).sum(axis=0)
    return (2 - BALANCE) * pooled(volumes[a], volumes[b]) - joint
