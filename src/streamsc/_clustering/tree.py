"""Joining pieces, two at a time, into a tree.

Spectral clustering asked for K clusters tends to split a long cluster and fuse two close ones.
Asked for more, it only splits, and the splits can be told from true borders: their two sides are
well linked in the graph, and point the same ways.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsc._arrays import Array, renumber
from streamsc._clustering.pieces import Pieces
from streamsc._kernels.groups import agglomerate

# Pieces that no edge joins count as linked by this share of what chance would give.
_LEAST_LINK = 0.1


@dataclass(frozen=True)
class Tree:
    """Every partition from the pieces down to one cluster. Entry i of a measure has i + 1."""

    joins: Array  # (pieces - 1, 2), in order; the first of each pair lives on
    uncertainty: Array  # the entropy of the cluster at one end of an edge, given that at the other
    explained: Array  # the variance of the pieces' projectors a a^T that lies between clusters

    @classmethod
    def grow(cls, pieces: Pieces, within: Array | None = None) -> Self:
        """The cheapest pair joins. Its price is Ward's, with the angle between the two scatter
        matrices for a distance, over how many times more linked they are than by chance.

        With `within`, pieces that it gives the same number join before any others.
        """
        alike = pieces.likeness * np.outer(pieces.shares, pieces.shares)
        within = np.zeros(len(pieces), np.intp) if within is None else within
        joins, sums = agglomerate(
            pieces.flows.copy(), alike, pieces.shares.copy(), within, _LEAST_LINK
        )
        entropy, joint, coherence = sums[::-1].T
        return cls(joins, joint - entropy, coherence - coherence[0])

    def owners(self, count: int) -> Array:
        """Each piece's cluster, where no more than `count` are left."""
        owners = np.arange(len(self.explained))
        kept, gone = self.joins[: max(len(owners) - count, 0)].T
        owners[gone] = kept
        for _ in range(len(owners).bit_length()):
            owners = owners[owners]
        return renumber(owners)


def merged(pieces: Pieces, groups: Array, count: int) -> Array:
    """These groups of the pieces, joined until no more than `count` remain."""
    return groups if groups.max() < count else Tree.grow(pieces, groups).owners(count)
