"""Nested partitions around the clusters: coarser ones join clusters, and finer ones part them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from streamsc._arrays import Array, renumber
from streamsc._clustering.judging import HYSTERESIS, count_merits
from streamsc._clustering.pieces import Pieces, likeness
from streamsc._clustering.tree import Tree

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
    def grow(cls, pieces: Pieces, labels: Array, before: list[int], coordinates: Array) -> Self:
        """From the clusters of a graph's points, and its pieces.

        The best partitions are taken first, with some favour for the counts of the levels `before`.
        """
        leaves = Pieces.of(pieces.graph, _leaves(labels, pieces.labels))
        within = np.zeros(len(leaves), np.intp)
        within[leaves.labels] = labels
        # Codes even out the strong directions, which are what tells broad groups apart.
        tree = Tree.grow(replace(leaves, likeness=likeness(coordinates, leaves.labels)), within)
        ranked = _ranked(count_merits(tree)[1:], before)
        counts = _chosen(int(labels.max()) + 1, ranked)
        parents = [within if n == counts[0] else tree.owners(n) for n in sorted(counts)]
        return cls(leaves.directions, np.array(parents), sorted(counts).index(counts[0]))

    @property
    def counts(self) -> list[int]:
        return (self.parents.max(axis=1) + 1).tolist()

    def positions(self, clusters: Array, codes: Array, *, signed: bool) -> Array:
        """The positions (levels, rows) of rows with these codes, which are in these clusters."""
        own = self.parents[self.usual] == clusters[:, None]
        if not self.prototypes.shape[1]:
            return self.parents[:, own.argmax(axis=1)]
        nearness = codes @ self.prototypes.T
        nearness = np.where(own, nearness if signed else np.abs(nearness), -np.inf)
        return self.parents[:, nearness.argmax(axis=1)]


def _ranked(merits: Array, before: list[int]) -> list[int]:
    """Numbers of clusters, best first. One counts for more if it stands above its neighbours."""
    merits[1:-1] -= np.diff(merits, 2)
    merits[[n - 2 for n in before if 0 <= n - 2 < len(merits)]] += HYSTERESIS
    return (np.argsort(-merits, kind="stable") + 2).tolist()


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
    width = pieces.max() + 1
    cells = labels * width + pieces
    sizes = np.bincount(cells, minlength=(labels.max() + 1) * width)
    largest = labels * width + sizes.reshape(-1, width).argmax(axis=1)[labels]
    return renumber(np.where(sizes[cells] < _CRUMB, largest, cells))
