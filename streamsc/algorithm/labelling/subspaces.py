"""Describing a cluster as the subspace that it lies in."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import ROUNDING, Array, inverse_root, principal_axes, widen
from streamsc.algorithm.clustering.flats import above_noise
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.coding.preparation import WIDEST, Preparation

# Where noise does not show, the dimension is what holds most of the energy.
_ENERGY = 0.95


@dataclass(frozen=True)
class Outline:
    """A cluster's subspace in the coordinates of the dictionary."""

    axes: Array  # (rank, dimension)
    mean: Array  # (rank,), of the rows at their own lengths
    fit: float  # the median share of a member's energy that the subspace leaves out

    @classmethod
    def of(cls, members: Embedded, copies: Array, encoder: Encoder) -> Self:
        affine, (width, rank) = encoder.geometry.affine, encoder.dictionary.basis.shape
        points = members.coordinates * members.lengths[:, None].astype(np.float64)
        mean = np.average(points, axis=0, weights=copies)
        offsets = points - mean if affine else members.coordinates
        values, vectors = principal_axes(offsets)
        # The appended constant has no spread, and what lies outside the dictionary comes next.
        values = values[: rank - affine]
        values = np.append(values, members.outside.mean()) if rank < width else values
        dimension = min(_dimension(values, len(points)), vectors.shape[1])
        axes = vectors[:, : max(dimension, 1 - affine)]
        span = np.linalg.qr(np.column_stack([axes, mean]))[0] if affine else axes
        left_out = 1 - ((members.coordinates @ span) ** 2).sum(axis=1)
        return cls(axes.astype(np.float32), mean, max(float(np.median(left_out)), 0.0))

    def centroid(self, encoder: Encoder, preparation: Preparation, width: int) -> Array:
        """In the user's features."""
        working = encoder.restore(Embedded(self.mean[None], np.zeros(1), np.ones(1)))
        return widen(preparation.expand(working), width)[0]

    def basis(self, encoder: Encoder, preparation: Preparation, width: int) -> Array:
        """Orthonormal columns (features, dimension), in the user's features."""
        axes = self.axes.T @ encoder.dictionary.basis[: encoder.width].T
        # Hashed features may be very many, and are only roughly known.
        axes = preparation.expand(axes if preparation.reduction else axes.astype(np.float64))
        if preparation.scales is None and axes.shape[1] > WIDEST:  # near orthonormal already
            return widen(inverse_root(axes @ axes.T).astype(axes.dtype) @ axes, width).T
        return np.linalg.qr(widen(axes, width).T)[0]


def _dimension(energies: Array, n_rows: int) -> int:
    if not len(energies) or energies[0] < ROUNDING:
        return 0
    aspect = min(n_rows, len(energies)) / max(n_rows, len(energies))
    if flat := above_noise(energies[: max(n_rows - 1, 1)], aspect, scaled=True):
        return flat
    return int(np.searchsorted(np.cumsum(energies), _ENERGY * energies.sum())) + 1
