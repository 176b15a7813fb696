"""Everything that the warm-up fixes: working rows in, coordinates and codes out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamsc.algorithm.arrays import Array, squared_lengths, unit, widen
from streamsc.algorithm.coding.coders import Coder, Coding
from streamsc.algorithm.coding.dictionary import Dictionary
from streamsc.algorithm.coding.embedding import Embedded, embed
from streamsc.algorithm.coding.geometry import Geometry
from streamsc.algorithm.coding.imputation import fill_globally

# From rows with zeros where they are marked as missing, to whole rows.
Fill = Callable[[Array, Array, Dictionary], Array]


@dataclass(frozen=True)
class Encoder:
    geometry: Geometry
    dictionary: Dictionary
    coder: Coder  # with its lambda settled
    coding: Coding

    @property
    def width(self) -> int:
        return len(self.dictionary.basis) - self.geometry.affine

    def embed(self, rows: Array, fill: Fill = fill_globally) -> Embedded:
        """Fill in what is missing, and project. Features newer than the dictionary lie outside."""
        lifted, lengths, missing = self.geometry.lift(widen(rows, self.width))
        if missing is not None:
            gaps = (missing.any(axis=1) & (lengths > 0)).nonzero()[0]
            lifted[gaps] = fill(lifted[gaps], missing[gaps], self.dictionary)
            lengths[gaps] = np.sqrt(squared_lengths(lifted[gaps]))
        if rows.shape[1] > self.width:
            newer = Geometry(self.geometry.scale).lift(rows[:, self.width :])
            lengths = np.hypot(lengths, newer.lengths)
        return embed(lifted, lengths, self.dictionary)

    def restore(self, rows: Embedded) -> Array:
        """Working rows, as far as the dictionary spans them."""
        lifted = (rows.coordinates * rows.lengths[:, None]) @ self.dictionary.basis.T
        working = lifted[:, : self.width] * np.float64(self.geometry.scale)
        return working if self.geometry.centre is None else working + self.geometry.centre

    def lifted_row(self, row: Array) -> Array | None:
        """One complete row (1, lifted features). None if it needs `embed`."""
        return self.geometry.lift_row(row) if len(row) == self.width else None

    def unit_codes(self, rows: Embedded) -> Array:
        return unit(self.coding.encode(rows))
