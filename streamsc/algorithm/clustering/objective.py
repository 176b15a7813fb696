"""How good a partition is, whether its number of clusters is given or not.

    Q = coverage - 0.7 sum(volume ^ 2) + 0.7 silhouette - 0.04 log(clusters)

Coverage is the share of the edge weight that stays within clusters, so the first two terms are
modularity: few edges cross. The silhouette asks that the clusters also lie apart as rows.

Between partitions with one number of clusters, or of different codes, the silhouette counts less,
and a multiple of -log(conductance) is added, which tells a clean cut from a nearly clean one.
"""

import numpy as np
from scipy import sparse

from streamsc.algorithm.arrays import Array, groups
from streamsc.algorithm.clustering.graph import RESOLUTION, conductance
from streamsc.algorithm.clustering.supernodes import MANY, Supernodes
from streamsc.algorithm.clustering.tree import Tree
from streamsc.algorithm.kernels.groups import along_tree

# The best on both halves of 71 real sets. Values a third higher or lower lose about 0.01.
_SILHOUETTE = 0.7
_PRICE_OF_CLUSTERS = 0.04
# The silhouette judges by the rows as they are, and so would sort faces by their lighting. It is
# needed in full only to find a number of clusters.
_NOT_COUNTING = 0.3
_CLEAN = 0.06
_CLEAN_IN_ALL = 0.24  # shared out, since a cut into many is made clean by breaking off crumbs
_SLIGHT = 2e-4  # a conductance that is as good as none
# Rows are exact if the directions after the first 16 hold under this part of their spread. That
# is also the distortion at which they are coded.
_EXACT_RANK = 16
_DISTORTION = 1e-4


def objective(labels: Array, supernodes: Supernodes) -> float:
    """Q for any labels of the points. Distances are those between their supernodes."""
    return _weighed(labels, supernodes, 1, 0)


def given_count(labels: Array, supernodes: Supernodes) -> float:
    """Q between partitions of one graph into a given number of clusters."""
    return _weighed(labels, supernodes, _NOT_COUNTING, _CLEAN_IN_ALL / (labels.max() + 1))


def across_graphs(labels: Array, supernodes: Supernodes) -> float:
    """Q between the cuts of different graphs, such as those of two codes."""
    return _weighed(labels, supernodes, _NOT_COUNTING, _CLEAN)


def objective_by_count(tree: Tree) -> Array:
    """Q for each cut of a tree. Entry i has i + 1 clusters."""
    leaves = tree.leaves
    coverage, chance, silhouette = along_tree(
        leaves.flows.copy(), leaves.distances.copy(), leaves.masses, tree.joins
    )
    return _q(coverage, chance, silhouette, np.arange(1, len(leaves) + 1))


def best_count(by_count: Array, fewest: float, most: float) -> int:
    """The number of clusters with the highest Q in a range, or else the nearest to it."""
    low = int(np.clip(np.ceil(fewest), 1, len(by_count)))
    return low + int(by_count[low - 1 : max(int(most), low)].argmax())


def is_exact(coordinates: Array) -> bool:
    """Whether wide rows lie all but exactly in a few dimensions, as tracked motions do."""
    energies = np.einsum("ij,ij->j", coordinates, coordinates)
    is_wide = min(coordinates.shape) > _EXACT_RANK
    return bool(is_wide and energies[_EXACT_RANK:].sum() < _DISTORTION * energies[1:].sum())


def coding_length(labels: Array, coordinates: Array) -> float:
    """The lossy coding length of Ma, Derksen, Hong and Wright (2007), in nats per row.

    On exact rows it is the sharper judge. On images and embeddings it prefers wrong partitions.
    """
    z = coordinates[:, :_EXACT_RANK].astype(np.float64)
    distortion, total = _DISTORTION * np.square(z[:, 1:]).sum() / len(z), 0.0
    for members in groups(labels):
        scatter = z[members].T @ z[members] / (len(members) * distortion)
        nats = np.linalg.slogdet(np.eye(_EXACT_RANK) + scatter)[1] / 2
        total += (len(members) + coordinates.shape[1]) * nats
        total -= len(members) * np.log(len(members) / len(z))
    return total / len(z)


def _weighed(labels: Array, supernodes: Supernodes, apart: float, clean: float) -> float:
    flows = supernodes.nodes.graph.flows(labels)
    volumes = flows.sum(axis=1)
    q = _q(flows.trace(), volumes @ volumes, apart * _silhouette(labels, supernodes), len(flows))
    return float(q - clean * np.log(conductance(flows) + _SLIGHT))


def _q(coverage: Array, chance: Array, silhouette: Array | float, count: Array | int) -> Array:
    modularity = coverage - RESOLUTION * chance
    return modularity + _SILHOUETTE * silhouette - _PRICE_OF_CLUSTERS * np.log(count)


def _silhouette(labels: Array, supernodes: Supernodes) -> float:
    """The mean of (b - a) / max(a, b), with a the distance to a point's cluster, b to the next."""
    count, masses = labels.max() + 1, supernodes.nodes.masses
    if count < 2:
        return 0.0
    cells = labels * len(supernodes) + supernodes.labels
    parts = np.bincount(cells, masses, count * len(supernodes)).reshape(count, -1)
    own = (
        sparse.csr_array(parts) @ supernodes.distances
        if count > MANY
        else parts @ supernodes.distances
    )
    own /= parts.sum(axis=1, keepdims=True)
    nearest, second = np.partition(own, 1, axis=0)[:2]
    other = np.where(own == nearest, second, nearest)
    return float(np.sum(parts * (other - own) / np.maximum(own, other).clip(1e-6)) / masses.sum())
