"""Choosing among partitions without labels.

A good partition says much about where a point's neighbours are, and cuts few edges. So its merit is
the mutual information between the clusters at the two ends of an edge, less a part of what comes
from equal sizes alone, plus a bonus for an all but clean cut. Where rows lie almost exactly on
subspaces, as motions do, the length of their code decides instead. On images and embeddings that
would prefer wrong partitions.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.special import entr

from streamsc._arrays import Array, groups
from streamsc._clustering.graph import Graph
from streamsc._clustering.tree import Step

# The share of the sizes' entropy that does not count, or a large cluster would always be halved.
_BALANCE = 0.3
# A cut of no edges at all is worth this many nats, and one of this share of them half as much.
_CLEAN, _SLIGHT = 0.3, 0.005
# Between levels of detail the discount is steeper, and each hundredth of the edges that is cut
# costs so many hundredths of the merit.
_DETAIL, _LEAK = 0.8, 14.0
# Ids are worth keeping: a partition stays unless another has this much more merit.
HABIT = 0.15
# The distortion at which subspaces are judged, as a share of the rows' spread. Rows count as
# exact when the weaker half of the directions together hold less than this.
_DISTORTION = 3e-4


class Candidate(NamedTuple):
    labels: Array
    merit: float = 0.0  # higher is better
    cut: float = 0.0  # the share of a cluster's edge weight that leaves it, averaged over clusters

    @classmethod
    def measure(cls, labels: Array, graphs: Sequence[Graph]) -> Self:
        """The mean over the graphs, since each flatters its own cuts."""
        return cls(
            labels, *np.mean([_measure(graph.flows(labels)) for graph in graphs], 0).tolist()
        )


def _measure(between: Array) -> tuple[float, float]:
    volumes = between.sum(axis=1)
    information = 2 * entr(volumes).sum() - entr(between).sum()
    cut = max(1 - (between.diagonal() / volumes).mean(), 0)
    return information - _BALANCE * entr(volumes).sum() + _CLEAN * _SLIGHT / (cut + _SLIGHT), cut


def merits(candidates: Sequence[Candidate], coordinates: Array) -> Array:
    """How good each partition of these rows is, in nats. One with fewer clusters is out."""
    counts = np.array([candidate.labels.max() for candidate in candidates])
    values = np.array([candidate.merit for candidate in candidates])
    if len(candidates) > 1 and (distortion := _exact_distortion(coordinates)):
        values = -np.array([_total_length(coordinates, c.labels, distortion) for c in candidates])
    return np.where(counts == counts.max(), values, -np.inf)


def detail_merit(step: Step) -> float:
    """The judge's terms for partitions that differ in number, and what they explain."""
    useful = max(step.information, 1e-9) * max(step.explained, 1e-9)
    return float(np.log(useful) - _DETAIL * step.entropy - _LEAK * step.leak)


def split_merit(step: Step) -> float:
    """For fewer clusters than were asked for, which takes plainer evidence than a count does."""
    return step.information - _LEAK / 2 * step.leak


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
    for rows in groups(labels):  # strays, labelled -1, pay as one more cluster
        total += (len(rows) + n) * coding_length(coordinates[rows], distortion)
        total -= len(rows) * np.log(len(rows) / m)
    return total / m
