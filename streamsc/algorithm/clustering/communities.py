"""A cut by modularity, as the Louvain method makes it, into a given number of clusters.

The tree never undoes a join, and the spectral cut halves a long cluster sooner than it parts two
that touch. Here the pieces keep moving between the clusters as those grow.
"""

import numpy as np

from streamsc.algorithm.arrays import Array, renumber
from streamsc.algorithm.clustering.judging import join_gains
from streamsc.algorithm.clustering.pieces import Pieces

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
        joined = coarse.local_moves(
            coarse.contracted(owners).gathered(resolution)[owners], resolution
        )
        if joined.max() + 1 < count:
            break
        owners, resolution = joined, resolution / _STEP
    labels = pieces.point_labels(owners)
    joins = _joined(edges.flows(labels), count)
    return None if joins is None else edges.refined_by_modularity(joins[labels])


def _joined(flows: Array, count: int) -> Array | None:
    """Each cluster's group, after joining one at a time to the one that it is best linked to."""
    owners = np.arange(len(flows))
    while len(flows) > count:
        links = flows - np.diag(flows.diagonal())
        if not len(some := np.flatnonzero(links.any(axis=1))):
            return None
        others = (links / flows.sum(axis=0))[some].argmax(axis=1)
        best = join_gains(flows, some, others).argmax()
        gone, kept = some[best], others[best]
        flows[kept] += flows[gone]
        flows[:, kept] += flows[:, gone]
        flows = np.delete(np.delete(flows, gone, axis=0), gone, axis=1)
        owners = renumber(np.where(owners == gone, kept, owners))
    return owners
