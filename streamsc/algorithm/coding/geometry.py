"""Rows as directions: linear subspaces as they are, affine ones with a constant appended."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from streamsc.algorithm.arrays import Array, chunks, magnitudes, squared_lengths, thinned

# Between these, a row's squared length and its products are safe in float32.
SMALLEST = 1e-24
LARGEST = 1e24
# A row far beyond 95% of the warm-up, by this factor, does not move its centre or scale.
_WILD = 10.0
# Enough to give the centre to 1% of the spread.
_ENOUGH_ROWS = 10_000
_CELLS_AT_ONCE = 1 << 14  # in float64, they stay in the cache


class Lifted(NamedTuple):
    """Rows ready for the dictionary. Unobserved entries are zero, and marked in `missing`."""

    rows: Array  # float32
    lengths: Array  # zero for a row with no usable value
    missing: Array | None


@dataclass(frozen=True)
class Geometry:
    """x -> x / scale, or for affine subspaces x -> [(x - centre) / scale, 1]."""

    scale: float
    centre: Array | None = None

    @property
    def affine(self) -> bool:
        return self.centre is not None

    @classmethod
    def fit(cls, rows: Array, *, affine: bool) -> Self:
        """Choose a scale, and a centre if `affine`, from rows that are not all zero."""
        sizes = magnitudes(rows)
        size = float(np.quantile(sizes[sizes > 0], 0.95, method="lower"))
        if not affine:
            # Leaving ordinary magnitudes alone saves a copy of every batch.
            return cls(1.0 if 1e-6 < size < 1e6 else size)
        tame = rows[thinned(np.flatnonzero(sizes / _WILD <= size), _ENOUGH_ROWS)]
        tame, missing = np.divide(tame, size, dtype=np.float64), np.isnan(tame)
        tame[missing] = 0
        centre = tame.sum(axis=0) / np.maximum(len(tame) - np.count_nonzero(missing, axis=0), 1)
        tame -= centre
        tame[missing] = 0
        radius = np.sqrt(squared_lengths(tame).mean())
        return cls(size * (float(radius) if radius > 1e-12 else 1.0), centre * size)

    def lift(self, rows: Array) -> Lifted:
        """Convert to float32 in one pass, then mend the few rows that need it."""
        with np.errstate(over="ignore", under="ignore"):
            lifted = self._convert(rows)
            squares = squared_lengths(lifted)
        ordinary = (squares > SMALLEST) & (squares < LARGEST)
        if np.count_nonzero(ordinary) == len(ordinary):
            return Lifted(lifted, np.sqrt(squares), None)
        lifted, odd = lifted.copy(), np.flatnonzero(~ordinary)
        missing = np.isnan(lifted)
        lifted[odd] = self._mend(rows[odd])
        squares[odd] = squared_lengths(lifted[odd])
        return Lifted(lifted, np.sqrt(squares), missing if missing.any() else None)

    def lift_row(self, row: Array) -> Array | None:
        """One complete row, lifted and at length one. None if it is of no ordinary size."""
        lifted = row if self.centre is None else np.append(row - self.centre, self.scale)
        square = lifted @ lifted
        if not SMALLEST < square / self.scale / self.scale < LARGEST:
            return None
        return (lifted / np.sqrt(square)).astype(np.float32)

    def _convert(self, rows: Array) -> Array:
        if self.centre is None:
            scaled = rows if self.scale == 1 else np.divide(rows, self.scale, dtype=np.float64)
            return np.ascontiguousarray(scaled, dtype=np.float32)
        lifted = np.ones((len(rows), len(self.centre) + 1), dtype=np.float32)
        for part in chunks(len(rows), _CELLS_AT_ONCE // len(self.centre) + 1):
            offsets = rows[part] - self.centre
            np.divide(offsets, self.scale, out=lifted[part, :-1], casting="same_kind")
        return lifted

    def _mend(self, rows: Array) -> Array:
        """Zero what is unobserved, and clamp each row's size while keeping its direction."""
        blank = np.isnan(rows).all(axis=1)
        rows = rows.astype(np.float64)
        if self.centre is not None:
            rows = np.column_stack([rows - self.centre, np.where(blank, 0, self.scale)])
        rows = np.nan_to_num(rows)
        sizes = np.abs(rows).max(axis=1, keepdims=True)
        with np.errstate(over="ignore", under="ignore"):
            clamped = np.clip(sizes / self.scale, 1e-10, 1e10)
        return rows / np.where(sizes > 0, sizes, 1) * clamped
