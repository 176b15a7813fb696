"""The hierarchy: supernodes joined two at a time, the cheapest pair first.

With volumes v and v', and the flow f between them, a pair costs

    (v v' / (v + v')) ^ 0.75  x  distance of their codes  x  distance of their rows
    -------------------------------------------------------------------------------
                             0.05 + f / (v v')

That is Ward's rule, divided by how many times more linked the two are than by chance. Joins
that cross a gap come last.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import Array, renumber
from streamsc.algorithm.clustering.supernodes import Supernodes
from streamsc.algorithm.kernels import groups

# Groups that no edge joins count as slightly linked, so that their distance still orders them.
_LEAST_LINK = 0.05
_ACROSS_A_GAP = 1e6  # no join crosses one while another is to be had


@dataclass(frozen=True)
class Tree:
    leaves: Supernodes
    joins: Array  # (leaves - 1, 2), in order; the first of each pair lives on

    @classmethod
    def grow(cls, leaves: Supernodes, within: Array | None = None) -> Self:
        """Given a label for each leaf, no two with different labels join while any others can."""
        within = np.zeros(len(leaves), np.intp) if within is None else within.astype(np.intp)
        flows, masses = leaves.flows.copy(), leaves.masses.copy()
        of_codes, of_rows = leaves.code_distances.copy(), leaves.distances.copy()
        for groups_apart in leaves.gaps:
            of_rows[groups_apart[:, None] != groups_apart] *= _ACROSS_A_GAP
        return cls(
            leaves, groups.agglomerate(flows, of_codes, of_rows, masses, within, _LEAST_LINK)
        )

    def cut(self, count: int) -> Array:
        """Each leaf's cluster, where no more than `count` are left."""
        owners = np.arange(len(self.leaves))
        kept, gone = self.joins[: max(len(owners) - count, 0)].T
        owners[gone] = kept
        for _ in range(len(owners).bit_length()):
            owners = owners[owners]
        return renumber(owners)
