"""The sketched dictionary B = XR, kept as its singular value decomposition."""

from dataclasses import dataclass

import numpy as np

from streamsc._core.arrays import Array, chunks
from streamsc._core.sketches import Sketch

# A singular value below this share of the largest is float32 rounding, not data.
_RANK_TOLERANCE = 1e-6
# Rows converted to float64 at a time.
_ROWS_AT_ONCE = 8192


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
    span = np.linalg.qr(_scatter_times(rows, np.linalg.qr(atoms)[0]))[0]
    energies, axes = np.linalg.eigh(span.T @ _scatter_times(rows, span))
    values = np.sqrt(np.maximum(energies[::-1], 0))
    basis = (span @ axes[:, ::-1])[:, : _rank(values)]
    left, _, right = np.linalg.svd(basis.T @ atoms, full_matrices=False)
    return Dictionary(basis.astype(np.float32), values[: basis.shape[1]], left @ right)


def _scatter_times(rows: Array, vectors: Array) -> Array:
    """rows^T rows vectors, in float64."""
    total = np.zeros_like(vectors)
    for part in chunks(len(rows), _ROWS_AT_ONCE):
        block = rows[part].astype(np.float64)
        total += block.T @ (block @ vectors)
    return total


def _rank(singular_values: Array) -> int:
    return max(1, int(np.sum(singular_values > _RANK_TOLERANCE * singular_values[0])))
