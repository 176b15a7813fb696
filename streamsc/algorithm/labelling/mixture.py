"""One probabilistic subspace per cluster: what labels and scores rows between reclusters.

Cluster k has covariance C = U diag(v) U^T + noise I, and a row's direction z follows the angular
Gaussian, whose density goes as det(C)^(-1/2) (z^T C^-1 z)^(-n/2). It ignores length and sign. In
choosing a cluster, z^T C^-1 z is multiplied by the distance from the row's unit code to the
cluster's nearest prototype, over the root of two.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from streamsc.algorithm.arrays import Array, chunks
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.kernels.costs import cheapest
from streamsc.algorithm.labelling.prototypes import Prototypes
from streamsc.algorithm.threads import parallel_map

# What lies outside the dictionary is mostly noise, and says less about a row than what is inside.
_OUTSIDE_WEIGHT = 0.4
# Even a dictionary that spans everything is taken to leave out a tenth of the usual misfit.
_SOME = 0.1
_CELLS_AT_ONCE = 1 << 21


class Fit(NamedTuple):
    clusters: Array  # positions in the mixture
    misfits: Array  # the energy that the cluster leaves unexplained
    costs: Array  # falls as the likelihood rises: -log density = rank * log(cost) / 2


@dataclass(frozen=True)
class Mixture:
    # The columns of U, each shrunk by sqrt(1 - noise / v), so that
    # noise * z^T C^-1 z = |z|^2 - |directions^T z|^2.
    directions: Array  # (rank, clusters, depth)
    volumes: Array  # (clusters,), det(C / noise)^(1 / rank)
    typical: Array  # (clusters,), the median misfit of a member
    usual_cost: float  # the medians over all members
    usual_outside: float
    prototypes: Prototypes | None = None

    def __post_init__(self) -> None:
        """The kernel trusts these arrays, and they may come from a file."""
        (rank, count, _), places = self.directions.shape, self.prototypes
        fits = not places or (
            (places.starts.shape, places.gains.shape) == ((count,), (rank,))
            and 0 <= places.starts.min() <= places.starts.max() <= len(places.directions)
        )
        if not (fits and self.volumes.shape == (count,) and self.directions.size):
            raise ValueError("the clusters' arrays do not match")

    def judge(self, coordinates: Array) -> tuple[Array, Array]:
        """For each row and cluster: noise * z^T C^-1 z, and the cost that a choice goes by."""
        found = self._judged(coordinates)[1]
        return found[:, 0], found[:, 1]

    @property
    def rows_at_once(self) -> int:
        """As many rows as keep their products with all the directions small."""
        return max(64, _CELLS_AT_ONCE // self.directions[0].size)

    def likeliest(self, coordinates: Array) -> Array:
        return self.judge(coordinates)[1].argmin(axis=1)

    def likeliest_of_one(self, coordinates: Array) -> int:
        return self._judged(coordinates)[0]

    def log_densities(self, coordinates: Array) -> Array:
        """For each row and cluster, up to a constant."""
        costs = self.judge(coordinates)[1]
        return -len(self.directions) / 2 * np.log(costs, dtype=np.float64)

    def assign(self, rows: Embedded) -> Fit:
        """The likeliest cluster of each row, and how well it fits."""
        if len(rows.outside) > self.rows_at_once:
            parts = [rows.take(part) for part in chunks(len(rows.outside), self.rows_at_once)]
            return Fit(*map(np.concatenate, zip(*parallel_map(self.assign, parts), strict=True)))
        residuals, costs = self.judge(rows.coordinates)
        clusters = costs.argmin(axis=1)
        inside = residuals[np.arange(len(residuals)), clusters].astype(np.float64)
        return Fit(clusters, inside + rows.outside, inside * self.volumes[clusters])

    def scores(self, fit: Fit, outside: Array) -> Array:
        """How many times farther each row is from its subspace than a typical row is.

        The distance is the one within the dictionary's span or the one out of it, whichever is
        the more unusual.
        """
        beyond = _OUTSIDE_WEIGHT * outside / max(self.usual_outside, _SOME * self.usual_cost)
        return np.sqrt(np.maximum(fit.costs / self.usual_cost, beyond))

    def relative_residuals(self, fit: Fit) -> Array:
        """The same against a typical row of its own cluster, which may be a diffuse one."""
        return np.sqrt(fit.misfits / self.typical[fit.clusters])

    def _judged(self, coordinates: Array) -> tuple[int, Array]:
        matrix, volumes, starts, gains, signed = self._packed
        z = np.ascontiguousarray(coordinates, matrix.dtype)
        found = np.empty((len(z), 2, len(volumes)), matrix.dtype)
        return cheapest(z, z.dot(matrix), volumes, starts, gains, signed, found), found

    @cached_property
    def _packed(self) -> tuple[Array, Array, Array, Array, bool]:
        """The directions and the prototypes side by side, so that one product serves all."""
        (rank, count, depth), kind = self.directions.shape, self.directions.dtype
        places = self.prototypes or Prototypes.none(rank, count)
        parts = [self.directions.swapaxes(1, 2).reshape(rank, -1), places.directions.T]
        matrix = np.ascontiguousarray(np.hstack(parts), kind)
        starts = count * depth + np.append(places.starts, len(places.directions)).astype(np.intp)
        return matrix, self.volumes.astype(kind), starts, places.gains.astype(kind), places.signed
