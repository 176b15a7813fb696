"""Choosing among candidate partitions without labels.

A likelihood is the right judge where rows lie almost exactly on subspaces. On images and
embeddings it prefers wrong partitions to the true one, and the graph judges far better.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy.special import entr

from streamsc._arrays import Array, groups
from streamsc._clustering.graph import Graph
from streamsc._clustering.merging import splits_a_subspace

# The distortion at which subspaces are judged, as a share of the rows' spread. Rows count as
# exact when the weaker half of the directions together hold less than this.
_DISTORTION = 3e-4
# A partition is out of the running if it cuts this many times more than the cleanest one. Cuts
# below the floor are all equally clean.
_DIRTIER = 3.0
_CUT_FLOOR = 2e-3
# Where all cuts are slight, information differs only by balance; so each halving of the cut is
# worth this times log 2 nats.
_SLIGHT, _CUT_WEIGHT = 0.01, 0.15
# A graph has as many clear parts as eigenvalues this many times below the last one computed.
_CLEAR = 10.0
# Partitions that agree on this share of the points are the same one.
_SAME = 0.998


class Candidate(NamedTuple):
    labels: Array
    merit: float = 0.0  # higher is better
    cut: float = 0.0  # the share of a cluster's edge weight that leaves it, averaged over clusters
    eigenvalues: Array = np.zeros(1)
    flawed: Callable[[], bool] = bool  # whether it splits a subspace; dear, so asked only at need

    @classmethod
    def measure(cls, labels: Array, graph: Graph, eigenvalues: Array, *, counted: bool) -> Self:
        """The merit is the mutual information between the clusters at the two ends of an edge.

        That grows with the number of clusters, so where they were `counted` it is the modularity.
        """
        between = graph.flows(labels)
        volumes = between.sum(axis=1)
        information = 2 * entr(volumes).sum() - entr(between).sum()
        cut = 1 - (between.diagonal() / volumes).mean()
        information -= _CUT_WEIGHT * np.log(min(cut, _SLIGHT) + _CUT_FLOOR)
        merit = between.trace() - volumes @ volumes if counted else information
        flawed = partial(splits_a_subspace, graph, labels)
        return cls(labels, float(merit), float(cut), eigenvalues, flawed)


def choose(candidates: Sequence[Candidate], coordinates: Array, n_clusters: int | None) -> int:
    """The position of the best candidate."""
    ranked = np.argsort([-candidate.merit for candidate in candidates], kind="stable")
    if n_clusters is None or len(ranked) == 1:
        return int(ranked[0])
    counts = np.array([candidates[i].labels.max() for i in ranked])
    ranked = ranked[counts == counts.max()]
    if distortion := _exact_distortion(coordinates):
        lengths = [_coding_length(coordinates, candidates[i].labels, distortion) for i in ranked]
        return int(ranked[np.argmin(lengths)])
    # Information alone would rather halve a large cluster than keep a small one apart.
    cleanest = min((candidates[i] for i in ranked), key=lambda candidate: candidate.cut)
    ranked = ranked[[not much_cleaner(cleanest, candidates[i]) for i in ranked]]
    return int(next((i for i in ranked if not candidates[i].flawed()), ranked[0]))


def as_good(one: Candidate, winner: Candidate) -> bool:
    """Whether `one` is the winning partition again, or as clean wherever that is not arbitrary."""
    table = np.zeros((one.labels.max() + 2, winner.labels.max() + 2))
    np.add.at(table, (one.labels, winner.labels), 1)
    if min(table.max(axis=0).sum(), table.max(axis=1).sum()) >= _SAME * len(one.labels):
        return one.cut <= winner.cut + _CUT_FLOOR / 20
    parts, others = (
        int(np.sum(c.eigenvalues * _CLEAR <= c.eigenvalues[-1])) for c in (winner, one)
    )
    return (
        1 < parts == others <= winner.labels.max() == one.labels.max()
        and one.flawed()
        and winner.flawed()
    )


def much_cleaner(one: Candidate, other: Candidate) -> bool:
    return _DIRTIER * (one.cut + _CUT_FLOOR) < other.cut + _CUT_FLOOR


def _exact_distortion(coordinates: Array) -> float | None:
    """The distortion to judge at, if the rows are exact. The axes are the dictionary's."""
    energies = np.einsum("ij,ij->j", coordinates, coordinates) / len(coordinates)
    distortion = _DISTORTION * float(energies.sum() - energies.max())
    weaker = energies[len(energies) // 2 :].sum()
    return distortion if weaker < distortion else None


def _coding_length(coordinates: Array, labels: Array, distortion: float) -> float:
    """The lossy coding length of Ma, Derksen, Hong and Wright (2007), in nats.

    The sum over clusters of (m + n) logdet(I + Z^T Z / (m distortion)) / 2 - m log(m / all).
    """
    total = 0.0
    for rows in groups(labels):  # strays, labelled -1, pay as one more cluster
        z = coordinates[rows].astype(np.float64)
        gram = z @ z.T if len(z) < z.shape[1] else z.T @ z
        volume = np.linalg.slogdet(np.eye(len(gram)) + gram / (len(z) * distortion))[1]
        total += sum(z.shape) * volume / 2 - len(z) * np.log(len(z) / len(labels))
    return total
