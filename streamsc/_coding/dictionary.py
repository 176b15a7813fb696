"""The sketched dictionary B = XR, kept as its singular value decomposition."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from streamsc._arrays import Array, chunks
from streamsc._coding.sketches import Sketch
from streamsc._threads import spread

# A singular value below this share of the largest is float32 rounding, not data.
_RANK_TOLERANCE = 1e-6
# Rows converted to float64 at a time, and the partial sums of them that are made side by side.
_ROWS_AT_ONCE = 4096
_LANES = 4
# Up to this many features per atom, forming the scatter once is quicker than two products with it.
_NARROW = 6


@dataclass(frozen=True)
class Dictionary:
    """B = basis @ diag(singular_values) @ rotation.

    Every coder sees a row x only through its coordinates basis^T x and the energy that lies
    outside the basis, so that one product with `basis` is the only work at full width.
    """

    basis: Array  # (features, rank), orthonormal columns, float32
    singular_values: Array  # (rank,), falling
    rotation: Array  # (rank, n_atoms), orthonormal rows

    @property
    def atoms(self) -> Array:
        """B in the coordinates of the basis, shape (rank, n_atoms)."""
        return self.singular_values[:, None] * self.rotation


def sketch_dictionary(
    rows: Array, sketch: Sketch, n_atoms: int, rng: np.random.Generator, *, sharpen: bool = True
) -> Dictionary:
    """Sketch unit rows. Without `sharpen` the result is the paper's B = XR exactly.

    `sharpen` turns the span towards the rows' strongest directions by one power iteration, and
    replaces the sketch's noisy singular values by those of the rows within that span.
    """
    atoms = sketch(rows, n_atoms, rng).T
    if not sharpen:
        basis, values, rotation = np.linalg.svd(atoms, full_matrices=False)
        rank = _rank(values)
        return Dictionary(basis[:, :rank].astype(np.float32), values[:rank], rotation[:rank])
    scatter_times = _scatter(rows, n_atoms)
    span = np.linalg.qr(scatter_times(np.linalg.qr(atoms)[0]))[0]
    energies, axes = np.linalg.eigh(span.T @ scatter_times(span))
    values = np.sqrt(np.maximum(energies[::-1], 0))
    basis = (span @ axes[:, ::-1])[:, : _rank(values)]
    left, _, right = np.linalg.svd(basis.T @ atoms, full_matrices=False)
    return Dictionary(basis.astype(np.float32), values[: basis.shape[1]], left @ right)


def _scatter(rows: Array, n_atoms: int) -> Callable[[Array], Array]:
    """The product V -> rows^T rows V, in float64."""

    def summed(term: Callable[[Array], Array]) -> Array:
        def lane(parts: list[slice]) -> Array:
            return reduce(np.add, (term(rows[part].astype(np.float64)) for part in parts))

        parts = chunks(len(rows), _ROWS_AT_ONCE)
        return np.sum(spread(lane, [parts[i::_LANES] for i in range(len(parts[:_LANES]))]), axis=0)

    if rows.shape[1] <= _NARROW * n_atoms:
        return summed(lambda block: block.T @ block).__matmul__
    return lambda vectors: summed(lambda block: block.T @ (block @ vectors))


def _rank(singular_values: Array) -> int:
    return max(1, int(np.sum(singular_values > _RANK_TOLERANCE * singular_values[0])))
