"""From the user's features to dense working rows: blanks, scales and Algorithm 2's reduction."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
from scipy import sparse

from streamsc.algorithm.arrays import (
    ROUNDING,
    Array,
    Matrix,
    dense,
    magnitudes,
    principal_axes,
    scramble,
    widen,
)
from streamsc.algorithm.coding.blanks import MARKS, Blanks
from streamsc.algorithm.coding.units import are_in_different_units, column_scales, ranges
from streamsc.algorithm.kernels.rows import has_any

# Rows wider than this are reduced even if nobody asked, to a width that still keeps angles to a
# few percent.
WIDEST = 4096
_AUTOMATIC_WIDTH = 1024
# Each feature lands in several reduced columns, so that no one collision matters.
_SPREAD = 4
# Dense warm-up rows are mixed down to a few examples for the way back to the user's features.
_EXAMPLES = 160


Standardize: TypeAlias = bool | Literal["auto"]


class Rows(NamedTuple):
    """A batch as the model takes it. NaN means not observed, and `ABSENT` left out."""

    values: Matrix
    keys: Array  # (features,), a stable 64-bit hash of each column's name


@dataclass(frozen=True)
class Reduction:
    """A sparse Johnson-Lindenstrauss transform that is a function of the feature names alone."""

    width: int
    salt: int
    examples: Matrix  # rows that span the warm-up, in the user's features
    keys: Array  # of the examples' columns
    means: Array  # of the first columns, which stand in for what is unobserved; zero for the rest

    @classmethod
    def fit(cls, rows: Rows, width: int, rng: np.random.Generator) -> Self:
        means = _observed_means(rows.values)
        examples = _filled(rows.values, means).copy()
        if isinstance(examples, np.ndarray):
            examples /= np.maximum(magnitudes(examples), 1e-30)[:, None]
            if len(examples) > _EXAMPLES:
                examples = rng.standard_normal((_EXAMPLES, len(examples)), np.float32) @ examples
        return cls(int(width), int(rng.integers(2**62)), examples, rows.keys, means)

    def apply(self, rows: Rows) -> Array:
        """Reduce rows. Sparse rows stay so until reduced."""
        values, keys = _filled(rows.values, self.means), rows.keys
        if isinstance(values, np.ndarray):
            reduced = np.ascontiguousarray(values @ self._matrix(keys))
            reduced[np.isnan(rows.values).all(axis=1)] = np.nan
            return reduced
        used, columns = np.unique(values.indices, return_inverse=True)
        parts = (values.data, columns, values.indptr)
        compact = sparse.csr_array(parts, shape=(values.shape[0], len(used)))
        return (compact @ self._matrix(keys[used])).toarray()

    def expand(self, vectors: Array) -> Array:
        """Rows in the user's features that reduce to `vectors`, mostly mixed from the examples."""
        kind, (axes, making, examples, matrix) = vectors.dtype, self._way_back
        along = vectors @ axes
        mixes, rest = along @ making, (vectors - along @ axes.T).astype(kind)
        found = examples @ mixes.T.astype(kind, order="C")
        return (found + matrix @ rest.T).T

    @cached_property
    def _way_back(self) -> tuple[Array, Array, Matrix, sparse.csr_array]:
        """The reduced examples' axes; the mix of examples for each; the examples; the transform."""
        reduced = self.apply(Rows(self.examples, self.keys)).astype(np.float64)
        energies, axes = principal_axes(reduced)
        count = np.count_nonzero(energies > ROUNDING * energies[0])
        making = (reduced @ axes[:, :count] / (len(reduced) * energies[:count])).T
        axes, making = (np.ascontiguousarray(a, np.float32) for a in (axes[:, :count], making))
        examples = (
            self.examples.T if isinstance(self.examples, np.ndarray) else self.examples.T.tocsr()
        )
        return axes, making, examples, self._matrix(self.keys)

    def _matrix(self, keys: Array) -> sparse.csr_array:
        salts = scramble(np.uint64(self.salt) + np.arange(_SPREAD, dtype=np.uint64))
        bits = scramble(keys[:, None] ^ salts).ravel()
        signs = (np.where(bits >> np.uint64(63), 1, -1) / np.sqrt(_SPREAD)).astype(np.float32)
        columns = (bits % np.uint64(self.width)).astype(np.int32)
        starts = np.arange(len(keys) + 1) * _SPREAD
        return sparse.csr_array((signs, columns, starts), shape=(len(keys), self.width))


@dataclass(frozen=True)
class Preparation:
    scales: Array | None  # one per feature known so far
    reduction: Reduction | None
    blanks: Blanks = field(default_factory=Blanks.none)
    # The columns that have been constant so far, and so have no scale of their own yet.
    still: Array = field(default_factory=lambda: np.empty(0, np.intp))

    @classmethod
    def fit(
        cls,
        rows: Rows,
        blanks: Blanks,
        *,
        standardize: Standardize,
        reduce_dim: int | None,
        rng: np.random.Generator,
    ) -> Self:
        """Standardising divides by the spread only: centring would bend linear subspaces."""
        values = blanks.apply(rows.values)
        if standardize == "auto":
            standardize = are_in_different_units(values)
        unreduced = cls(column_scales(values) if standardize else None, None, blanks)
        if not (reduce_dim or values.shape[1] > WIDEST):
            still = np.flatnonzero(ranges(dense(values)) == 0) if standardize else unreduced.still
            return replace(unreduced, still=still)
        return unreduced.hashed(Rows(values, rows.keys), reduce_dim or _AUTOMATIC_WIDTH, rng)

    def hashed(self, rows: Rows, width: int, rng: np.random.Generator) -> Self:
        scaled = Rows(self._scale(rows.values), rows.keys)
        return replace(self, reduction=Reduction.fit(scaled, width, rng))

    def apply(self, rows: Rows) -> Array:
        values = self._scale(self.blanks.apply(rows.values))
        return (
            self.reduction.apply(Rows(values, rows.keys)) if self.reduction else _as_dense(values)
        )

    def apply_to_row(self, row: Array, keys: Array) -> Array:
        if self.scales is None and self.reduction is None and not has_any(row, MARKS):
            return row
        return self.apply(Rows(row[None], keys))[0]

    def expand(self, vectors: Array) -> Array:
        """Working rows back in the user's features."""
        if self.reduction:
            vectors = self.reduction.expand(vectors)
        return vectors if self.scales is None else vectors * _padded(self.scales, vectors.shape[1])

    def lags_behind(self, working: Array) -> bool:
        """Whether these rows have too many columns to go unhashed, or one that began to move."""
        return not self.reduction and (working.shape[1] > WIDEST or bool(self.moved(working).any()))

    def moved(self, working: Array) -> Array:
        """Marks the rows that differ from the first in a column that has been constant."""
        cells = working[:, self.still] if working.size else working
        return np.count_nonzero(np.abs(cells - cells[:1]) > 0, axis=1) > 0

    def take_in(
        self, working: Rows, standardize: Standardize, rng: np.random.Generator
    ) -> tuple[Self, Array]:
        """With the columns that came or began to move later, and these rows as they then are."""
        rows, scales, still = working.values, self.scales, self.still
        if self.reduction:
            return self, rows
        if scales is not None:
            added = column_scales(rows[:, len(scales) :])
            # Half its range is the spread of a column that is in each of two states half the time.
            more, moved = np.ones(len(scales)), ranges(rows[:, still])
            more[still], still = np.where(moved > 0, moved / 2, 1), still[moved == 0]
            rows, scales = rows / np.append(more, added), np.append(scales * more, added)
        if standardize and are_in_different_units(rows):
            more = column_scales(rows)
            rows, scales = rows / more, more if scales is None else more * scales
        if rows.shape[1] <= WIDEST:
            return replace(self, scales=scales, still=still), rows
        wide = Rows(rows, working.keys[: rows.shape[1]])
        reduction = Reduction.fit(wide, _AUTOMATIC_WIDTH, rng)
        return replace(self, scales=scales, reduction=reduction), reduction.apply(wide)

    def following(self, earlier: Self, working: Array, keys: Array) -> Array:
        """The working rows of an earlier preparation, as they are after `take_in`."""
        if earlier.reduction or earlier is self:
            return working
        rows = widen(earlier.expand(working), len(keys))
        return replace(self, blanks=Blanks.none()).apply(Rows(rows, keys))

    def _scale(self, values: Matrix) -> Matrix:
        if self.scales is None:
            return values
        scales = _padded(self.scales, values.shape[1])
        if isinstance(values, np.ndarray):
            return values / scales
        parts = (values.data / scales[values.indices], values.indices, values.indptr)
        return sparse.csr_array(parts, shape=values.shape)


def _as_dense(values: Matrix) -> Array:
    """Sparse rows take far more room so, and counts lose nothing in half of it."""
    if isinstance(values, np.ndarray):
        return values
    with np.errstate(over="ignore"):
        narrow = values.astype(np.float32)
    return dense(narrow if np.array_equal(narrow.data, values.data) else values)


def _observed_means(values: Matrix) -> Array:
    if isinstance(values, np.ndarray):
        unobserved = np.isnan(values).sum(axis=0)
    else:
        unobserved = np.bincount(values.indices, np.isnan(values.data), values.shape[1])
    totals = _filled(values, np.empty(0)).sum(axis=0, dtype=np.float64)
    return totals / np.maximum(values.shape[0] - unobserved, 1)


def _filled(values: Matrix, means: Array) -> Matrix:
    gaps = np.isnan(values if isinstance(values, np.ndarray) else values.data)
    if not gaps.any():
        return values
    means = widen(means[None], values.shape[1])[0].astype(values.dtype)
    if isinstance(values, np.ndarray):
        return np.where(gaps, means, values)
    data = np.where(gaps, means[values.indices], values.data)
    return sparse.csr_array((data, values.indices, values.indptr), shape=values.shape)


def _padded(scales: Array, width: int) -> Array:
    scales = widen(scales[None], width)[0]
    return np.where(scales > 0, scales, 1)
