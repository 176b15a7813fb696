"""Everything that the warm-up fixes: working rows in, coordinates and codes out."""

from dataclasses import dataclass

import numpy as np

from streamsc._core.arrays import Array, squared_lengths, unit, widen
from streamsc._core.coders import Coder, Coding
from streamsc._core.dictionary import Dictionary
from streamsc._core.embedding import Embedded, embed
from streamsc._core.geometry import Geometry
from streamsc._core.imputation import fill_by_cluster, fill_globally
from streamsc._core.mixture import Mixture


@dataclass(frozen=True)
class Encoder:
    geometry: Geometry
    dictionary: Dictionary
    coder: Coder  # with its lambda settled
    coding: Coding

    @property
    def width(self) -> int:
        return len(self.dictionary.basis) - self.geometry.affine

    def embed(self, rows: Array, mixture: Mixture | None) -> Embedded:
        """Fill in what is missing, and project. Features newer than the dictionary lie outside."""
        lifted, lengths, missing = self.geometry.lift(widen(rows, self.width))
        if missing is not None:
            gaps = np.flatnonzero(missing.any(axis=1) & (lengths > 0))
            lifted[gaps] = (
                fill_by_cluster(lifted[gaps], missing[gaps], self.dictionary, mixture)
                if mixture
                else fill_globally(lifted[gaps], missing[gaps], self.dictionary)
            )
            lengths[gaps] = np.sqrt(squared_lengths(lifted[gaps]))
        if rows.shape[1] > self.width:
            newer = Geometry(self.geometry.scale).lift(rows[:, self.width :])
            lengths = np.hypot(lengths, newer.lengths)
        return embed(lifted, lengths, self.dictionary)

    def unit_codes(self, rows: Embedded) -> Array:
        return unit(self.coding.encode(rows))
