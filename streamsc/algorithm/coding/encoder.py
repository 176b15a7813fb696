"""Everything that the warm-up fixes: working rows in, coordinates and codes out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import ROUNDING, Array, squared_lengths, unit, widen
from streamsc.algorithm.coding.coders import Coder, Coding
from streamsc.algorithm.coding.coders.base import AtFullLength, LinearCoding
from streamsc.algorithm.coding.dictionary import Dictionary
from streamsc.algorithm.coding.embedding import Embedded, embed
from streamsc.algorithm.coding.geometry import Geometry
from streamsc.algorithm.coding.imputation import fill_globally

# From rows with zeros where they are marked as missing, to whole rows.
Fill = Callable[[Array, Array, Dictionary], Array]
_FEW_ROWS = 100


@dataclass(frozen=True)
class Encoder:
    geometry: Geometry
    dictionary: Dictionary
    coder: Coder  # with its lambda settled
    coding: Coding
    gain: float | None = None  # brings a usual row's code to length one, where it is given out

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

    def with_gain(self, rows: Embedded) -> Self:
        codes = self.coding.encode(rows.take(slice(None, None, len(rows.lengths) // _FEW_ROWS + 1)))
        return replace(self, gain=1 / (float(np.sqrt(squared_lengths(codes).mean())) or 1))

    def codes(self, rows: Embedded) -> Array:
        """As users get them."""
        codes = self.coding.encode(rows)
        return codes * self.gain if self.gain else codes

    def atoms(self) -> Array:
        """One to a row, as mixtures of working rows."""
        return self._mixed((self.dictionary.basis @ self.dictionary.atoms).T)

    def decode(self, codes: Array) -> Array:
        """The working rows that these `codes` stand for, up to their length."""
        coding = self.coding.coding if isinstance(self.coding, AtFullLength) else self.coding
        back = self.dictionary.atoms.T
        if isinstance(coding, LinearCoding):  # which damps weak directions by a known amount
            back = np.linalg.pinv(coding.matrix.astype(np.float64), ROUNDING)
            back /= self.coding.scale if isinstance(self.coding, AtFullLength) else 1
        lifted = codes / (self.gain or 1) @ back @ self.dictionary.basis.T
        if self.geometry.affine:  # the constant was one, so it gives the length back
            lifted /= np.where(lifted[:, -1:] > 0, lifted[:, -1:], 1)
        return self._mixed(lifted)

    def _mixed(self, lifted: Array) -> Array:
        working, centre = lifted[:, : self.width] * self.geometry.scale, self.geometry.centre
        return working if centre is None else working + lifted[:, -1:] * centre

    def unit_codes(self, rows: Embedded) -> Array:
        return unit(self.coding.encode(rows))
