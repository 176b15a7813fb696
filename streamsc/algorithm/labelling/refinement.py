"""K-subspaces, for flat subspaces that cross each other so often that the graph is misled."""

import numpy as np

from streamsc.algorithm.arrays import Array, renumber
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.labelling.estimation import fit_mixture

# It is tried only where a cluster's subspace can fill much of the space, so that they cross.
_NARROW = 32
# It goes on while the logarithm of a typical misfit falls. On rows that are not flat that falls a
# little too, as the clusters get worse, so the result is kept only if the misfit has halved.
_PROGRESS = 0.03
_ROUNDS = 30


def refined(points: Embedded, labels: Array) -> Array:
    """Move each point to the subspace that fits it best, and fit those again, in turn."""
    if points.coordinates.shape[1] > _NARROW:
        return labels
    moved, costs = labels, []
    for done in range(_ROUNDS):
        fit = fit_mixture(points, moved)[0].assign(points)
        costs.append(float(np.log(fit.costs).mean()))
        has_stalled = costs[0] - costs[-1] < _PROGRESS * done or np.array_equal(fit.clusters, moved)
        if has_stalled or renumber(fit.clusters).max() < labels.max():
            break
        moved = fit.clusters
    return moved if costs[0] - costs[-1] > np.log(2) else labels


def are_crossing_flats(points: Embedded, labels: Array) -> bool:
    """Whether refining does so much better than the graph that the graph is no judge."""
    return not np.array_equal(refined(points, labels), labels)
