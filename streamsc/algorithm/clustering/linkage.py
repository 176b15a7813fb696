"""Joining pieces by their distances alone, which a neighbour graph forgets.

A graph joins two far specks for want of nearer neighbours, and cuts one dense clump into patches.
Average linkage heeds neither edges nor sizes, and so does neither.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.cluster.hierarchy import linkage

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.clustering.pieces import Pieces
from streamsc.algorithm.clustering.tree import Tree
from streamsc.algorithm.clustering.weights import RESOLUTION

# Groups are plainly apart if the nearest two pieces of different groups are this many times as far
# from each other as the farthest two of one group. No cut through one distribution comes near.
_PLAIN_GAP = 1.25
# Only the cuts at so many of the widest gaps between joins are tested for that.
_TESTED = 3


@dataclass(frozen=True)
class Linkage(Tree):
    heights: Array  # the mean distance between the two sides of each join, rising

    @classmethod
    def of(cls, pieces: Pieces) -> Self:
        if len(pieces) < 2:
            return cls(pieces, np.empty((0, 2), np.intp), np.empty(0))
        order = np.arange(len(pieces))
        steps = linkage(pieces.distances[order[:, None] < order], "average")
        names, joins = order.tolist(), []
        for one, other in steps[:, :2].astype(int).tolist():
            joins.append((names[one], names[other]))
            names.append(names[one])
        return cls(pieces, np.array(joins, np.intp), steps[:, 2])

    def plain_partitions(self) -> list[Array]:
        """Labels for the points, wherever the groups are plainly apart. The coarsest is first."""
        distances = self.pieces.distances
        below = np.maximum(self.heights[:-1], max(distances.diagonal().max(), RESOLUTION))
        gaps = (self.heights[1:] / below)[::-1]
        widest = np.sort(np.argsort(-gaps, kind="stable")[:_TESTED])
        found = []
        for place in widest[gaps[widest] > _PLAIN_GAP]:
            owners = self.owners(place + 2)
            together = owners[:, None] == owners
            if distances[~together].min() > _PLAIN_GAP * distances[together].max():
                found.append(owners[self.pieces.labels])
        return found
