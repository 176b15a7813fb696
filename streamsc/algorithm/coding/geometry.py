"""Rows as directions: linear subspaces as they are, affine ones with a constant appended."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from streamsc.algorithm.arrays import Array, chunks, magnitudes, squared_lengths, thinned
from streamsc.algorithm.kernels.rows import lift

# Between these, a row's squared length and its products are safe in float32.
SMALLEST = 1e-24
LARGEST = 1e24
# A row far beyond 95% of the warm-up, by this factor, does not move its centre or scale.
_WILD = 10.0
# Enough to give the centre to 1% of the spread.
_ENOUGH_ROWS = 10_000
_ROWS_IN_CACHE = 128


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
        tame = thinned(np.flatnonzero(sizes / _WILD <= size), _ENOUGH_ROWS)
        counts, sums, squares = np.zeros((3, rows.shape[1]))
        origin = np.nan_to_num(rows[tame[0]].astype(np.float64) / size)
        for part in chunks(len(tame), _ROWS_IN_CACHE):
            offsets = np.divide(rows[tame[part]], size, dtype=np.float64) - origin
            offsets[missing := np.isnan(offsets)] = 0
            counts += len(missing) - np.count_nonzero(missing, axis=0)
            sums += offsets.sum(axis=0)
            squares += np.einsum("ij,ij->j", offsets, offsets)
        means = sums / np.maximum(counts, 1)
        centre, radius = origin + means, np.sqrt(max((squares - sums * means).sum(), 0) / len(tame))
        return cls(size * (float(radius) if radius > 1e-12 else 1.0), centre * size)

    def lift(self, rows: Array) -> Lifted:
        """Convert to float32 in one pass, then mend the few rows that need it."""
        lifted = self.unmended(rows)
        with np.errstate(over="ignore", under="ignore"):
            squares = squared_lengths(lifted)
            if not len(_odd(squares)):
                return Lifted(lifted, np.sqrt(squares), None)
            missing = np.isnan(lifted)
            lifted = np.where(missing, 0, lifted)
            squares = squared_lengths(lifted) * ~missing[:, : rows.shape[1]].all(axis=1)
        if len(odd := _odd(squares)):
            lifted[odd] = self._mend(rows[odd])
            squares[odd] = squared_lengths(lifted[odd])
        return Lifted(lifted, np.sqrt(squares), missing if missing.any() else None)

    def unmended(self, rows: Array) -> Array:
        """With NaN where a value is missing, and whatever their size."""
        is_lifted = self.centre is None and self.scale == 1 and rows.dtype == np.float32
        return np.ascontiguousarray(rows) if is_lifted else self._converted(rows)[0]

    def lift_row(self, row: Array) -> Array | None:
        """One row (1, width). None unless it is complete and of an ordinary size."""
        lifted, square = self._converted(row[None])
        return lifted if SMALLEST < square < LARGEST else None

    def _converted(self, rows: Array) -> tuple[Array, float]:
        """Also the last row's squared length."""
        centre, (count, width) = self.centre, rows.shape
        if centre is not None and len(centre) != width:
            raise ValueError("the rows do not match the centre")
        lifted = np.empty((count, width + (centre is not None)), np.float32)
        return lifted, lift(np.ascontiguousarray(rows), centre, self.scale, lifted)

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


def _odd(squares: Array) -> Array:
    return (~((squares > SMALLEST) & (squares < LARGEST))).nonzero()[0]
