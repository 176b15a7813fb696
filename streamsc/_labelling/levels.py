"""Nested partitions around the clusters: coarser ones join clusters, and finer ones part them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsc._arrays import Array, groups, membership, renumber, unit
from streamsc._clustering.graph import Graph
from streamsc._clustering.judging import HABIT, detail_merit
from streamsc._clustering.tree import Step, merges

MOST_LEVELS = 6
# Two levels are finer than the clusters and one is coarser, each by this factor, so that they span
# a range. The rest may be close rivals.
_FAR, _NEAR = 1.7, 1.19
# A piece with fewer points is a crumb that one cut left beside another.
_CRUMB = 3


@dataclass(frozen=True)
class Levels:
    """A row's leaf is the nearest among those of its cluster, and each level groups the leaves."""

    prototypes: Array  # (leaves, n_atoms), unit codes
    parents: Array  # (levels, leaves): each leaf's position at each level, from coarse to fine
    usual: int  # the level that is the clusters themselves

    @classmethod
    def single(cls, n_clusters: int) -> Self:
        return cls(np.empty((n_clusters, 0), np.float32), np.arange(n_clusters)[None], 0)

    @classmethod
    def grow(
        cls, graph: Graph, labels: Array, pieces: Array, before: list[int], *, signed: bool
    ) -> Self:
        """From the clusters of a graph's points, and a finer cut of it.

        The best partitions are taken first, with some favour for the counts of the levels `before`.
        """
        leaves = _leaves(labels, pieces)
        within = np.zeros(leaves.max() + 1, np.intp)
        within[leaves] = labels
        steps = list(merges(graph, leaves, within))
        counts = _chosen(labels.max() + 1, _ranked(steps[:-1], before))
        parents = [within if n == counts[0] else steps[-n].owner for n in sorted(counts)]
        prototypes = _prototypes(graph.codes, leaves, signed)
        return cls(prototypes, np.array(parents), sorted(counts).index(counts[0]))

    @property
    def counts(self) -> list[int]:
        return (self.parents.max(axis=1) + 1).tolist()

    def leaves(self, clusters: Array, codes: Array | None, *, signed: bool) -> Array:
        """A leaf of each row's cluster: with its codes, the nearest."""
        own = self.parents[self.usual] == clusters[:, None]
        if codes is None or not self.prototypes.shape[1]:
            return own.argmax(axis=1)
        nearness = codes @ self.prototypes.T
        return np.where(own, nearness if signed else np.abs(nearness), -np.inf).argmax(axis=1)


def _ranked(steps: list[Step], before: list[int]) -> list[int]:
    """Numbers of clusters, best first. A step counts for more if it stands above its neighbours."""
    merits = np.array([detail_merit(step) for step in steps])
    merits[1:-1] -= np.diff(merits, 2)
    merits += HABIT * np.isin([step.n_clusters for step in steps], before)
    return [steps[place].n_clusters for place in np.argsort(-merits, kind="stable")]


def _chosen(usual: int, best_first: list[int]) -> list[int]:
    """The numbers of clusters to offer, the usual one first."""
    counts = [usual]
    finer, coarser = [n for n in best_first if n > usual], [n for n in best_first if n < usual]
    for offers, wanted, apart in ((finer, 2, _FAR), (coarser, 1, _FAR), (best_first, 5, _NEAR)):
        most = min(len(counts) + wanted, MOST_LEVELS)
        for n in offers:
            if len(counts) < most and all(max(n / c, c / n) >= apart for c in counts):
                counts.append(n)
    return counts


def _leaves(labels: Array, pieces: Array) -> Array:
    """The parts that the clusters cut the pieces into. Crumbs join their cluster's largest."""
    leaves = np.unique(labels * (pieces.max() + 1) + pieces, return_inverse=True)[1]
    sizes = np.bincount(leaves)[leaves]
    largest = np.array([leaves[rows[sizes[rows].argmax()]] for rows in groups(labels)])
    return renumber(np.where(sizes < _CRUMB, largest[labels], leaves))


def _prototypes(codes: Array, leaves: Array, signed: bool) -> Array:
    """Each leaf's mean direction. Unless `signed`, its codes are first turned to one side."""
    members = membership(leaves).T.astype(np.float32)
    means = codes[np.unique(leaves, return_index=True)[1]]
    for _ in range(1 if signed else 3):
        sides = 1 if signed else np.sign(np.einsum("ij,ij->i", codes, means[leaves]))[:, None]
        means = unit(members @ (codes * sides))
    return means.astype(np.float32)
