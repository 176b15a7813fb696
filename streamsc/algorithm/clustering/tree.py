"""Joining pieces, two at a time, into a tree.

Spectral clustering asked for K clusters tends to split a long cluster and fuse two close ones.
Asked for more, it only splits, and the splits can be told from true borders: their two sides are
well linked in the graph, and point the same ways.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import Array, renumber
from streamsc.algorithm.clustering.pieces import Pieces
from streamsc.algorithm.kernels import groups

# Pieces that no edge joins count as linked by this share of what chance would give.
_LEAST_LINK = 0.1


@dataclass(frozen=True)
class Tree:
    """Every partition from the pieces down to one cluster. Entry i of a measure has i + 1."""

    pieces: Pieces
    joins: Array  # (pieces - 1, 2), in order; the first of each pair lives on

    @classmethod
    def grow(cls, pieces: Pieces, within: Sequence[Array] = ()) -> Self:
        """The cheapest pair joins. Its price is Ward's, with the angle between the two scatter
        matrices for a distance, over how many times more linked they are than by chance.

        The tree passes through the partitions `within`. Where they disagree, the first holds.
        """
        alike = pieces.likeness * np.outer(pieces.shares, pieces.shares)
        columns = np.array(within, np.intp).reshape(len(within), len(pieces)).T.copy()
        return cls(pieces, groups.agglomerate(pieces.flows.copy(), alike, columns, _LEAST_LINK))

    def entropy_and_modularity(self) -> Array:
        """The uncertainty (the entropy of the cluster at one end of an edge, given that at the
        other) and the modularity."""
        return groups.entropy_and_modularity(self.pieces.flows.copy(), self.joins)

    def silhouettes(self) -> Array:
        return groups.silhouettes(self.pieces.distances.copy(), self.pieces.shares, self.joins)

    def owners(self, count: int) -> Array:
        """Each piece's cluster, where no more than `count` are left."""
        owners = np.arange(len(self.pieces))
        kept, gone = self.joins[: max(len(owners) - count, 0)].T
        owners[gone] = kept
        for _ in range(len(owners).bit_length()):
            owners = owners[owners]
        return renumber(owners)


def merged(pieces: Pieces, parts: Array, count: int) -> Array:
    """These groups of the pieces, joined until no more than `count` remain."""
    return parts if parts.max() < count else Tree.grow(pieces, [parts]).owners(count)
