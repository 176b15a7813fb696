"""Nested partitions around the clusters: coarser ones join clusters, and finer ones part them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import Array, majorities, renumber, unit
from streamsc.algorithm.clustering.judging import HYSTERESIS, count_merits
from streamsc.algorithm.clustering.pieces import Pieces
from streamsc.algorithm.clustering.tree import Tree

MOST_LEVELS = 6
# One level has no more than a handful of clusters, and one has many: so many, and this many times
# the usual count. The others differ from each other by at least this factor.
_HANDFUL, _MANY, _FINER = 6, 30, 1.7
_APART = 1.25
# A piece with fewer points is a crumb that one cut left beside another.
_CRUMB = 3


@dataclass(frozen=True)
class Levels:
    """A row's leaf is the nearest among those of its cluster, and each level groups the leaves."""

    prototypes: Array  # (leaves, n_atoms), unit codes
    parents: Array  # (levels, leaves): each leaf's position at each level, from coarse to fine
    usual: int  # the level that is the clusters themselves
    merits: Array = field(default_factory=lambda: np.empty(0))  # of the levels' counts, if known

    @classmethod
    def single(cls, n_clusters: int) -> Self:
        return cls(np.empty((n_clusters, 0), np.float32), np.arange(n_clusters)[None], 0)

    @classmethod
    def grow(cls, pieces: Pieces, labels: Array, plain: Sequence[Array], before: list[int]) -> Self:
        """From the clusters of a graph's points, and its pieces.

        The `plain` partitions of the points are levels. The best others follow, with some favour
        for the counts of the levels `before`.
        """
        leaves = Pieces.of(pieces.graph, _leaves(labels, pieces.labels))
        within, *others = (majorities(leaves.labels, each) for each in (labels, *plain))
        tree = Tree.grow(leaves, [within, *others])
        required = [len(np.unique(each)) for each in (within, *others)]
        merits = count_merits(tree)
        counts, usual = sorted(_chosen(required, _ranked(merits[1:].copy(), before))), required[0]
        parents = np.array([within if n == usual else tree.owners(n) for n in counts])
        return cls(unit(leaves.means), parents, counts.index(usual), merits[np.array(counts) - 1])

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


def _chosen(required: list[int], best_first: list[int]) -> list[int]:
    """The numbers of clusters to offer, those `required` first."""
    counts = list(dict.fromkeys(required))
    many = min(max(_MANY, _FINER * counts[0]), max(best_first, default=0) / _APART)
    if min(counts) > _HANDFUL:
        counts += [n for n in best_first if n <= _HANDFUL][:1]
    if max(counts) < many:
        counts += [n for n in best_first if n >= many][:1]
    for n in best_first:
        if len(counts) < MOST_LEVELS and all(max(n / c, c / n) >= _APART for c in counts):
            counts.append(n)
    return counts


def _leaves(labels: Array, pieces: Array) -> Array:
    """The parts that the clusters cut the pieces into. Crumbs join their cluster's largest."""
    width = pieces.max() + 1
    cells, largest = labels * width + pieces, labels * width + majorities(labels, pieces)[labels]
    return renumber(np.where(np.bincount(cells)[cells] < _CRUMB, largest, cells))
