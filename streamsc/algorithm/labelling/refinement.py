"""Mending a partition of flat subspaces that cross each other so often that the graph is misled."""

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.labelling.estimation import fit_mixture
from streamsc.algorithm.labelling.mixture import Mixture

# It is tried where the subspaces would put this share of so many points in other clusters.
_DISPUTED, _CHECKED = 0.08, 256
# It goes on while the logarithm of a typical misfit falls by this much a round. On rows that are
# not flat it falls a little too, as the clusters get worse, so it must fall by this much in all.
_PROGRESS, _PLAINLY_BETTER, _ROUNDS = 0.03, 0.7, 30


def refined(points: Embedded, labels: Array, mixture: Mixture) -> Array | None:
    """Labels by K-subspaces, if they fit far better than these, which the mixture was fitted to."""
    some = slice(None, None, len(labels) // _CHECKED + 1)
    disputed = (mixture.assign(points.take(some)).clusters != labels[some]) & (labels[some] >= 0)
    if disputed.mean() < _DISPUTED:
        return None
    members, costs = labels != NO_CLUSTER, []
    for done in range(_ROUNDS):
        fit = mixture.assign(points)
        costs.append(float(np.log(fit.costs[members]).mean()))
        moved = np.where(members, fit.clusters, NO_CLUSTER)
        emptied = len(np.unique(moved[members])) < len(mixture.volumes)
        if emptied or np.array_equal(moved, labels) or costs[0] - costs[-1] < _PROGRESS * done:
            break
        labels, mixture = moved, fit_mixture(points, moved)[0]
    return labels if costs[0] - costs[-1] > _PLAINLY_BETTER else None
