"""Nested partitions around the clusters: cuts of one tree, above them and below."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import Array, contingency, majorities, renumber, unit
from streamsc.algorithm.clustering.objective import best_count, objective_by_count
from streamsc.algorithm.clustering.supernodes import Supernodes
from streamsc.algorithm.clustering.tree import Tree
from streamsc.algorithm.sample.points import N_LEVELS

_HANDFUL = 6  # the most clusters at the coarsest level


@dataclass(frozen=True)
class Levels:
    """A row's leaf is the nearest among those of its cluster, and each level groups the leaves."""

    prototypes: Array  # (leaves, n_atoms), unit codes; no columns if each cluster is one leaf
    parents: Array  # (levels, leaves): each leaf's position at each level, from coarse to fine
    usual: int  # the level that is the clusters themselves

    @classmethod
    def alike(cls, n_clusters: int, n_levels: int = 1, usual: int = 0) -> Self:
        """Every level is the clusters themselves."""
        parents = np.tile(np.arange(n_clusters), (n_levels, 1))
        return cls(np.empty((n_clusters, 0), np.float32), parents, usual)

    @classmethod
    def grow(cls, labels: Array, supernodes: Supernodes, usual: int) -> tuple[Self, Array]:
        """The levels around the points' clusters, and each point's leaf."""
        leaves = Supernodes(supernodes.nodes, _leaves(labels, supernodes.labels))
        within = majorities(leaves.labels, labels)
        tree = Tree.grow(leaves, within)
        counts = _ladder(tree, labels.max() + 1, usual)
        parents = np.array(list(map(tree.cut, counts)))
        parents[usual] = within
        return cls(unit(leaves.mean_codes), parents, usual), leaves.labels

    @property
    def counts(self) -> list[int]:
        return (self.parents.max(axis=1) + 1).tolist()

    def positions(self, clusters: Array, codes: Array, *, signed: bool) -> Array:
        """The positions (levels, rows) of rows with these codes, which are in these clusters."""
        own = self.parents[self.usual] == clusters[:, None]
        nearness = codes[:, : self.prototypes.shape[1]] @ self.prototypes.T
        nearness = np.where(own, nearness if signed else np.abs(nearness), -np.inf)
        return self.parents[:, nearness.argmax(axis=1)]


def _ladder(tree: Tree, count: int, usual: int) -> list[int]:
    """The number of clusters at each level, which has `usual` coarser ones than `count`.

    Each is the best in a range. The ranges run from a handful to all the leaves, and are narrowest
    beside `count`, where another level is most often wanted.
    """
    scores, fewest = objective_by_count(tree), min(count, 2)
    tops = _steps(count, max(min(_HANDFUL, count / 2), fewest), usual)[::-1]
    bottoms = np.minimum(np.append(fewest, np.floor(tops) + 1)[:usual], np.floor(tops))
    coarser = [best_count(scores, *bounds) for bounds in zip(bottoms, tops, strict=True)]
    bottoms = _steps(count, len(scores), N_LEVELS - 1 - usual)
    tops = np.append(bottoms - 1, len(scores))[1:]
    finer = [best_count(scores, *bounds) for bounds in zip(bottoms, tops, strict=True)]
    for groups in tree.leaves.gaps:  # no level is better than one whose groups lie plainly apart
        apart = groups.max() + 1
        if apart != count and (side := coarser if apart < count else finer):
            side[np.abs(np.log(np.divide(side, apart))).argmin()] = apart
    return sorted([*coarser, count, *finer])


def _steps(start: float, end: float, count: int) -> Array:
    return (start * (end / start) ** (np.linspace(0, 1, count + 1)[1:] ** 2)).round(6)


def _leaves(labels: Array, supernodes: Array) -> Array:
    """A supernode is a leaf of the cluster that holds most of it.

    Its points in other clusters join the largest leaf there.
    """
    table = contingency(labels, supernodes)
    is_leaf = table.argmax(axis=0)[supernodes] == labels
    places = np.where(is_leaf, supernodes, table.argmax(axis=1)[labels])
    return renumber(labels * table.shape[1] + places)
