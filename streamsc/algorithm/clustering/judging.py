"""Choosing among partitions without labels.

A good partition says much about where a point's neighbours are, and cuts few edges. So its merit is
the mutual information between the clusters at the two ends of an edge, less a part of what comes
from equal sizes alone, plus a bonus for an all but clean cut and one for tight clusters. Where rows
lie almost exactly on subspaces, as motions do, the length of their code decides instead. On images
and embeddings that would prefer wrong partitions.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import entr

from streamsc.algorithm.arrays import Array, groups
from streamsc.algorithm.clustering.graph import Edges, Graph
from streamsc.algorithm.clustering.pieces import Pieces
from streamsc.algorithm.clustering.tree import Tree

# The share of the sizes' entropy that does not count, or a large cluster would always be halved.
_BALANCE = 0.3
# A cut of no edges at all is worth this many nats, and one of this share of them half as much.
_CLEAN, _SLIGHT = 0.3, 0.005
# Clusters with a silhouette of one gain this many nats, which outweighs uneven sizes. It goes as
# the fourth power, since a middling silhouette also comes from setting a few rows apart.
_TIGHT = 4.5
# A count is worth the logarithm of its silhouette, less so many times its uncertainty. Its
# modularity counts too, or two broad groups would beat the topics within them.
_UNCERTAINTY, _MODULARITY = 2.0, 1.0
# Silhouettes below this say nothing.
_FAINT = 0.02
# Ids are worth keeping: a count stays unless another has this much more merit.
HYSTERESIS = 0.15
# The distortion at which subspaces are judged, as a share of the rows' spread. Rows count as
# exact when the weaker half of the directions together hold less than this.
_DISTORTION = 3e-4


def merit(labels: Array, graphs: Sequence[Edges]) -> float:
    """How good a partition is, in nats: the mean over the graphs, as each favours its own cuts."""
    between = np.array([edges.flows(labels) for edges in graphs])
    volumes = between.sum(axis=2)
    entropy = entr(volumes).sum(axis=1)
    cut = np.maximum(1 - (between.diagonal(0, 1, 2) / volumes).mean(axis=1), 0)
    information = 2 * entropy - entr(between).sum(axis=(1, 2))
    return float(np.mean(information - _BALANCE * entropy + _CLEAN * _SLIGHT / (cut + _SLIGHT)))


def join_gains(flows: Array, a: Array, b: Array) -> Array:
    """What joining each pair (a, b) adds to the information in `merit`."""

    def pooled(x: Array, y: Array) -> Array:
        return entr(x + y) - entr(x) - entr(y)

    volumes, cells, pairs = flows.sum(axis=1), pooled(flows[a], flows[b]), np.arange(len(a))
    outside = cells.sum(axis=1) - cells[pairs, a] - cells[pairs, b]
    within = np.array([flows[a, a], flows[a, b], flows[b, a], flows[b, b]])
    joint = 2 * outside + entr(within.sum(axis=0)) - entr(within).sum(axis=0)
    return (2 - _BALANCE) * pooled(volumes[a], volumes[b]) - joint


def tightness(partitions: Sequence[Array], pieces: Pieces, leak: float) -> Array:
    """A bonus in nats for clusters that are far tighter than the gaps between them.

    Cutting across long clusters gives tight ones too. So it fades if the graph has a clean cut of
    its own, that is if the `leak` of the partition with the most merit is slight.
    """
    silhouettes = np.maximum([silhouette(labels, pieces) for labels in partitions], 0)
    return _TIGHT * silhouettes**4 * leak / (leak + _SLIGHT)


def scores(partitions: Sequence[Array], merits: Array, coordinates: Array) -> Array:
    """The `merits`, or for exact rows the nats saved in coding. One with fewer clusters is out."""
    counts = np.array([labels.max() for labels in partitions])
    if len(partitions) > 1 and (distortion := _exact_distortion(coordinates)):
        merits = -np.array([_total_length(coordinates, each, distortion) for each in partitions])
    return np.where(counts == counts.max(), merits, -np.inf)


def silhouette(labels: Array, pieces: Pieces) -> float:
    """How much nearer the points are to their own cluster than to the next, from -1 to 1.

    Distances are those between the points' pieces.
    """
    count, masses = labels.max() + 1, pieces.graph.masses
    if count < 2:
        return 0.0
    parts = np.bincount(labels * len(pieces) + pieces.labels, masses, count * len(pieces))
    parts = parts.reshape(count, -1)
    own = parts @ pieces.distances / parts.sum(axis=1, keepdims=True)
    nearest, second = np.partition(own, 1, axis=0)[:2]
    other = np.where(own == nearest, second, nearest)
    return float(np.sum(parts * (other - own) / np.maximum(own, other).clip(1e-6)) / masses.sum())


def count_merits(tree: Tree) -> Array:
    """How good each of a tree's numbers of clusters is: they lie apart, and few edges cross."""
    merits = _count_merit(tree.silhouettes(), *tree.entropy_and_modularity())
    merits[0] = -1e9
    return merits


def count_merit(labels: Array, pieces: Pieces) -> float:
    """The same for any labels of the pieces' points."""
    flows = pieces.graph.edges.flows(labels)
    volumes = flows.sum(axis=1)
    entropy_and_modularity = (
        entr(flows).sum() - entr(volumes).sum(),
        flows.trace() - volumes @ volumes,
    )
    return float(_count_merit(silhouette(labels, pieces), *entropy_and_modularity)) - 1e9 * (
        len(flows) < 2
    )


def _count_merit(silhouette: Array | float, uncertainty: Array, modularity: Array) -> Array:
    apart = np.log(np.maximum(silhouette, _FAINT))
    return apart + _MODULARITY * modularity - _UNCERTAINTY * uncertainty


def leak(labels: Array, graph: Graph) -> float:
    """The share of a cluster's edge weight that leaves it, averaged over the clusters."""
    flows = graph.edges.flows(labels)
    return max(1 - float(np.mean(flows.diagonal() / flows.sum(axis=1))), 0)


def coding_length(rows: Array, distortion: float) -> float:
    """Nats for each of m rows Z: logdet(I + Z^T Z / (m distortion)) / 2."""
    # Float32 cannot resolve the weakest directions at a small distortion.
    z = rows if distortion * rows.shape[1] > 0.05 else rows.astype(np.float64)
    gram = (z @ z.T if len(z) < z.shape[1] else z.T @ z) / (len(z) * distortion)
    gram.flat[:: len(gram) + 1] += 1
    return float(np.log(np.linalg.cholesky(gram).diagonal()).sum())


def _exact_distortion(coordinates: Array) -> float | None:
    """The distortion to judge at, if the rows are exact. The axes are the dictionary's."""
    energies = np.einsum("ij,ij->j", coordinates, coordinates) / len(coordinates)
    distortion = _DISTORTION * float(energies.sum() - energies.max())
    weaker = energies[len(energies) // 2 :].sum()
    return distortion if weaker < distortion else None


def _total_length(coordinates: Array, labels: Array, distortion: float) -> float:
    """The lossy coding length of Ma, Derksen, Hong and Wright (2007), in nats per row."""
    total, (m, n) = 0.0, coordinates.shape
    for rows in groups(labels):  # outliers, labelled -1, pay as one more cluster
        total += (len(rows) + n) * coding_length(coordinates[rows], distortion)
        total -= len(rows) * np.log(len(rows) / m)
    return total / m
