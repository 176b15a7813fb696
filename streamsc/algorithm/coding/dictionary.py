"""The sketched dictionary B = XR, kept as its singular value decomposition."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import ROUNDING, Array, chunks, inner, orthonormal, scramble
from streamsc.algorithm.coding.geometry import Geometry
from streamsc.algorithm.coding.sketches import Sketch
from streamsc.algorithm.threads import parallel_map

# Parts of a sum that are made side by side: as many on any machine, so that they round alike.
_LANES = 4


@dataclass(frozen=True)
class Dictionary:
    """B = basis @ diag(singular_values) @ rotation.

    Every coder sees a row x only through its coordinates basis^T x and the energy that lies
    outside the basis, so that one product with `basis` is the only work at full width.
    """

    basis: Array  # (features, rank), orthonormal columns, float32
    singular_values: Array  # (rank,), falling
    rotation: Array  # (rank, n_atoms), orthonormal rows

    @classmethod
    def of(cls, atoms: Array) -> Self:
        """With just these atoms, one to a row."""
        basis, values, rotation = np.linalg.svd(atoms.T.astype(np.float64), full_matrices=False)
        rank = _rank(values)
        return cls(basis[:, :rank].astype(np.float32), values[:rank], rotation[:rank])

    @property
    def atoms(self) -> Array:
        """B in the coordinates of the basis, shape (rank, n_atoms)."""
        return self.singular_values[:, None] * self.rotation

    @cached_property
    def energy_shares(self) -> Array:
        """Each feature's share of the energy that it spans."""
        energies = self.singular_values**2
        return (self.basis**2 @ (energies / energies.sum())).astype(np.float32)


def plain_dictionary(
    rows: Array, sketch: Sketch, n_atoms: int, rng: np.random.Generator
) -> Dictionary:
    """The paper's B = XR exactly."""
    return Dictionary.of(sketch(rows.astype(np.float64), n_atoms, rng))


def given_dictionary(atoms: Array, geometry: Geometry) -> Dictionary:
    """From atoms that are working rows. They are lifted as those are, but in float64."""
    if geometry.centre is None:
        return Dictionary.of(atoms / geometry.scale)
    offsets = (atoms - geometry.centre) / geometry.scale
    return Dictionary.of(np.column_stack([offsets, np.ones(len(atoms))]))


def sketch_dictionary(
    rows: Array, sketch: Sketch, n_atoms: int, rng: np.random.Generator
) -> Dictionary:
    """Sketch unit rows, and sharpen the result.

    One power iteration turns the span towards the rows' strongest directions, and the sketch's
    noisy singular values are replaced by those of the rows within that span. Each atom then leans
    the same way as in any earlier dictionary, so that a row's code changes little.
    """
    count, width = rows.shape
    if n_atoms >= width:
        span = np.eye(width, dtype=np.float32)
    elif n_atoms >= count:
        span = orthonormal(rows).astype(np.float32)
    else:
        first = orthonormal(sketch(rows, n_atoms, rng)).astype(np.float32)
        turned = _summed(rows, lambda block: inner(inner(first, block.T), block))
        span = orthonormal(turned).astype(np.float32)

    def scatter(block: Array) -> Array:
        coordinates = inner(block, span.T).astype(np.float64)
        return coordinates.T @ coordinates

    energies, axes = np.linalg.eigh(_summed(rows, scatter))
    values = np.sqrt(np.maximum(energies[::-1], 0))
    basis = inner(span.T, axes[:, ::-1][:, : _rank(values)].astype(np.float32))
    rotation = orthonormal(inner(basis.T, _bearings(width, n_atoms)))
    return Dictionary(basis, values[: basis.shape[1]], rotation)


@lru_cache(maxsize=8)
def _bearings(width: int, n_atoms: int) -> Array:
    """A fixed random direction for each atom, as a column. More features or atoms extend it."""
    cells = scramble(np.arange(width)[:, None] * 2**32 + np.arange(n_atoms)) / 2.0**63 - 1
    return (orthonormal(cells) if width <= n_atoms else cells).astype(np.float32)


def _summed(rows: Array, term: Callable[[Array], Array]) -> Array:
    def lane(parts: list[slice]) -> Array:
        return reduce(np.add, (term(rows[part]).astype(np.float64) for part in parts))

    parts = chunks(len(rows))
    return reduce(
        np.add, parallel_map(lane, [parts[i::_LANES] for i in range(len(parts[:_LANES]))])
    )


def _rank(singular_values: Array) -> int:
    return max(1, int(np.sum(singular_values > ROUNDING * singular_values[0])))
