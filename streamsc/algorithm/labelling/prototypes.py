"""A few hundred places where the clusters' rows really lie: the mean codes of their leaves.

One subspace is a rough picture of a cluster that is curved or in several clumps, or that differs
from the next by little more than its mean. The distance to its nearest prototype makes up for that.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import Array, inner, squared_lengths
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.labelling.levels import Levels


@dataclass(frozen=True)
class Prototypes:
    """In a form that needs no row to be coded. For sparse codes that is only roughly right."""

    directions: Array  # (prototypes, rank), in order of cluster
    starts: Array  # (clusters,), where those of each begin
    gains: Array  # (rank,), the length of the code of each of the dictionary's axes
    signed: bool  # whether a and -a are different codes

    @classmethod
    def of(cls, levels: Levels, encoder: Encoder) -> Self:
        axes = np.eye(len(encoder.dictionary.singular_values), dtype=np.float32)
        codes = encoder.coding.encode(Embedded(axes, np.zeros_like(axes[0]), np.ones_like(axes[0])))
        owners = levels.parents[levels.usual]
        starts = np.searchsorted(owners, np.arange(owners.max() + 1))
        gains = np.sqrt(squared_lengths(codes))
        return cls(inner(levels.prototypes, codes.T), starts, gains, encoder.geometry.affine)

    def cosines(self, coordinates: Array) -> Array:
        """Of each row's code with each prototype."""
        lengths = np.sqrt(squared_lengths(coordinates * self.gains)) + 1e-30
        cosines = inner(coordinates, self.directions.T) / lengths[:, None]
        return cosines if self.signed else np.abs(cosines)

    @classmethod
    def none(cls, rank: int, n_clusters: int) -> Self:
        return cls(np.empty((0, rank)), np.zeros(n_clusters, np.intp), np.empty(0), signed=True)
