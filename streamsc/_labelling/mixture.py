"""One probabilistic subspace per cluster: what labels and scores rows between reclusters.

Cluster k has covariance C = U diag(v) U^T + noise I, and a row's direction z follows the angular
Gaussian, whose density goes as det(C)^(-1/2) (z^T C^-1 z)^(-n/2). It ignores length and sign.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from streamsc._arrays import Array, chunks, groups, principal_axes, squared_lengths
from streamsc._coding.embedding import Embedded
from streamsc._threads import spread

# Directions per cluster. More predict no better, and the cost of a label grows with them.
_MOST_DIRECTIONS = 20
# A direction this little above the noise is treated as noise.
_WEAK = 1.5
# Nor is it the cluster's if the bulk of the rows have only a sliver of its variance. It is then a
# few rows from elsewhere, which must go on fitting badly if they are ever to get their own cluster.
_BULK, _FEW_ROWS = 0.85, 0.1
# The outside energy is a float32 difference from 1, so a misfit below this cannot be measured.
_RESOLUTION = 1e-6
# Where a typical misfit is smaller than this, it is computed in float64.
_NEEDS_DOUBLE = 1e-4
# Every cluster's noise borrows this many rows' worth from the pool, so that a lone row has some.
_BORROWED_ROWS = 2.0
# What lies outside the dictionary is mostly noise, and says less about a row than what is inside.
_OUTSIDE_WEIGHT = 0.4
# Even a dictionary that spans everything is taken to leave out this share of the usual misfit.
_SOME = 0.1
_CELLS_AT_ONCE = 1 << 21


class Fit(NamedTuple):
    clusters: Array  # positions in the mixture
    misfits: Array  # the energy that the cluster leaves unexplained
    costs: Array  # falls as the likelihood rises: -log density = rank * log(cost) / 2


class _Shape(NamedTuple):
    """The principal axes of one cluster's rows."""

    axes: Array  # (rank, depth)
    variances: Array
    along: Array  # (rows, depth), squared
    energies: Array  # (rows,)
    noise: float  # per direction, in the rest of the space
    optimism: float  # rows fit the axes that they chose this much better than new rows will

    @property
    def depth(self) -> int:
        return len(self.variances)

    @classmethod
    def of(cls, coordinates: Array) -> "_Shape":
        z = coordinates.astype(np.float64)
        size, rank = z.shape
        depth = min(_MOST_DIRECTIONS, rank - 1, (size + 1) // 2)
        values, vectors = principal_axes(z)
        along = (z @ vectors[:, :depth]) ** 2
        common = np.flatnonzero(np.quantile(along, _BULK, axis=0) >= _FEW_ROWS * values[:depth])
        optimism = (size / max(size - depth, 1)) ** 2
        noise = values[depth:].sum() * optimism / (rank - depth)
        return cls(
            vectors[:, common],
            values[common],
            along[:, common],
            squared_lengths(z),
            noise,
            optimism,
        )


@dataclass(frozen=True)
class Mixture:
    # The columns of U, each shrunk by sqrt(1 - noise / v), so that
    # noise * z^T C^-1 z = |z|^2 - |directions^T z|^2.
    directions: Array  # (rank, clusters, depth)
    volumes: Array  # (clusters,), det(C / noise)^(1 / rank)
    typical: Array  # (clusters,), the median misfit of a member
    usual_cost: float  # the medians over all members
    usual_outside: float

    @classmethod
    def fit(cls, rows: Embedded, labels: Array) -> Self:
        """Fit labels 0, 1, 2, ..."""
        members, rank = groups(labels), rows.coordinates.shape[1]
        shapes = spread(lambda which: _Shape.of(rows.coordinates[which]), members)
        spare = np.array([len(shape.along) - shape.depth for shape in shapes])
        noises = np.maximum(_borrow([shape.noise for shape in shapes], spare), _RESOLUTION / rank)
        directions = np.zeros((rank, len(members), max(shape.depth for shape in shapes) or 1))
        volumes, typical, costs = np.empty(len(members)), [], []
        for k, (which, shape) in enumerate(zip(members, shapes, strict=True)):
            ratios = shape.variances / noises[k]
            shrinkage = 1 - 1 / ratios[ratios > _WEAK]
            depth = len(shrinkage)
            directions[:, k, :depth] = shape.axes[:, :depth] * np.sqrt(shrinkage)
            volumes[k] = np.exp(np.log(ratios[:depth]).sum() / rank)
            inside = (shape.energies - shape.along[:, :depth] @ shrinkage) * shape.optimism
            typical.append(np.median(inside + rows.outside[which]))
            costs.append(inside * volumes[k])
        precision = np.float64 if noises.min() * rank < _NEEDS_DOUBLE else np.float32
        return cls(
            directions[:, :, : int(directions.any(axis=(0, 1)).sum()) or 1].astype(precision),
            volumes.astype(precision),
            np.maximum(_borrow(typical, spare), _RESOLUTION),
            max(float(np.median(np.concatenate(costs))), _RESOLUTION),
            max(float(np.median(rows.outside)), _RESOLUTION),
        )

    def residuals(self, coordinates: Array) -> Array:
        """noise * z^T C^-1 z for each row and cluster."""
        z = coordinates.astype(self.directions.dtype, copy=False)
        rank, count, depth = self.directions.shape
        along = (z @ self.directions.reshape(rank, -1)).reshape(len(z), count, depth)
        return np.maximum(squared_lengths(z)[:, None] - squared_lengths(along), 1e-12)

    @property
    def rows_at_once(self) -> int:
        """As many rows as keep their products with all the directions small."""
        return max(64, _CELLS_AT_ONCE // self.directions[0].size)

    def likeliest(self, residuals: Array) -> Array:
        return (residuals * self.volumes).argmin(axis=1)

    def log_densities(self, coordinates: Array) -> Array:
        """For each row and cluster, up to a constant."""
        costs = self.residuals(coordinates) * self.volumes
        return -len(self.directions) / 2 * np.log(costs, dtype=np.float64)

    def assign(self, rows: Embedded) -> Fit:
        """The likeliest cluster of each row, and how well it fits."""
        if len(rows.outside) > self.rows_at_once:
            parts = [rows.take(part) for part in chunks(len(rows.outside), self.rows_at_once)]
            return Fit(*map(np.concatenate, zip(*spread(self.assign, parts), strict=True)))
        residuals = self.residuals(rows.coordinates)
        clusters = self.likeliest(residuals)
        inside = residuals[np.arange(len(residuals)), clusters].astype(np.float64)
        return Fit(clusters, inside + rows.outside, inside * self.volumes[clusters])

    def scores(self, fit: Fit, outside: Array) -> Array:
        """How many times farther each row is from its subspace than a typical row is.

        The distance is the one within the dictionary's span or the one out of it, whichever is
        the more unusual.
        """
        beyond = _OUTSIDE_WEIGHT * outside / max(self.usual_outside, _SOME * self.usual_cost)
        return np.sqrt(np.maximum(fit.costs / self.usual_cost, beyond))

    def strains(self, fit: Fit) -> Array:
        """The same against each row's own cluster, so that a diffuse one is not all outliers."""
        return np.sqrt(fit.misfits / self.typical[fit.clusters])


def _borrow(estimates: list[float], rows: Array) -> Array:
    """Shrink each value, known from so many rows, towards the value of a middling row."""
    values = np.array(estimates)
    pooled = np.median(np.repeat(values, rows)) if rows.any() else _RESOLUTION
    return (rows * values + _BORROWED_ROWS * pooled) / (rows + _BORROWED_ROWS)
