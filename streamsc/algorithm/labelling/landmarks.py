"""A few hundred places where the clusters' rows really lie.

One subspace is a rough picture of a cluster that is curved or in several clumps, or that differs
from the next by little more than its mean. The distance to its nearest landmark makes up for that.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import Array, inner, squared_lengths
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.kernels.groups import maxima
from streamsc.algorithm.labelling.levels import Levels

# Nearer than this cosine distance is float32 rounding.
NEAREST = 1e-6


@dataclass(frozen=True)
class Landmarks:
    """The mean codes of the clusters' pieces, in a form that needs no row to be coded."""

    directions: Array  # (landmarks, rank), in order of cluster
    starts: Array  # (clusters,), where those of each begin
    gains: Array  # (rank,), the length of the code of each of the dictionary's axes
    signed: bool  # whether a and -a are different codes

    @classmethod
    def of(cls, levels: Levels, encoder: Encoder) -> Self | None:
        """The leaves of the levels, if they have any."""
        if not levels.prototypes.shape[1]:
            return None
        owners, axes = levels.parents[levels.usual], encoder.axis_codes
        starts = np.searchsorted(owners, np.arange(owners.max() + 1))
        gains = np.sqrt(squared_lengths(axes))
        return cls(inner(levels.prototypes, axes.T), starts, gains, encoder.geometry.affine)

    def distances(self, coordinates: Array) -> Array:
        """From each row's unit code to each cluster's nearest landmark, over the root of two.

        It takes the coder for a linear one, and so is only roughly right for sparse codes.
        """
        products = (self.directions @ coordinates.T).astype(np.float32, copy=False)
        lengths = np.sqrt(squared_lengths(coordinates * self.gains)) + 1e-30
        cosines = maxima(products, self.starts, self.signed) / lengths
        return np.sqrt(np.maximum(1 - cosines, NEAREST)).T
