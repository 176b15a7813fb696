"""Describing a cluster as the subspace that it lies in."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import Array, principal_axes, widen
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.coding.preparation import Preparation

# A fall by this factor from one direction's energy to the next marks the end of the subspace,
# if most of the energy comes before it and it is not among the negligible directions.
_CLIFF = 6.0
_MOST = 0.7
_NEGLIGIBLE = 1e-4
# With no such fall, the dimension is what holds most of the energy.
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

    def in_features(self, encoder: Encoder) -> Array:
        """The centroid and then the axes, as working rows."""
        vectors = np.vstack([self.mean, self.axes.T]) @ encoder.dictionary.basis.T
        vectors = vectors[:, : encoder.width] * encoder.geometry.scale
        if encoder.geometry.centre is not None:
            vectors[0] += encoder.geometry.centre
        return vectors


def in_user_features(
    outlines: list[Outline], encoder: Encoder, preparation: Preparation, width: int
) -> list[tuple[Array, Array]]:
    """Each cluster's centroid and orthonormal basis (features, dimension)."""
    vectors = preparation.expand(np.vstack([outline.in_features(encoder) for outline in outlines]))
    vectors = widen(vectors, width)
    ends = np.cumsum([1 + outline.axes.shape[1] for outline in outlines])
    return [(part[0], np.linalg.qr(part[1:].T)[0]) for part in np.split(vectors, ends[:-1])]


def _dimension(energies: Array, n_rows: int) -> int:
    if not len(energies) or energies[0] < 1e-6:
        return 0
    shares = np.cumsum(energies) / energies.sum()
    # The far end of a sample's spectrum falls away whatever the data, so it is not searched.
    floored = np.maximum(energies[: n_rows // 2 + 1], 1e-10 * energies[0])
    falls = floored[:-1] / floored[1:]
    falls *= (shares[: len(falls)] > _MOST) & (floored[:-1] > _NEGLIGIBLE * energies[0])
    # A fall after the first direction alone may only be the mean.
    falls[:1] *= shares[0] > _ENERGY
    if len(falls) and falls.max() > _CLIFF:
        return int(falls.argmax()) + 1
    return int(np.searchsorted(shares, _ENERGY)) + 1
