"""A linear rule that labels the plain rows of a long stream, for a tenth of the mixture's work.

It is a least-squares fit to the mixture's choices on the retained points. A row's scores are its
products with the weights, and the rule is sure if the second score is far below the first.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import ENOUGH_ROWS, NO_CLUSTER, ROUNDING, Array, inner, sums_by
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.kernels.costs import leaders
from streamsc.algorithm.labelling.mixture import Mixture
from streamsc.algorithm.sample.points import Points

# It agrees with the mixture on all of them, and then on all but about one new row in a thousand.
_ENOUGH_POINTS = 8000
_WORTHWHILE = 0.5  # the share of the points of which it must be sure


@dataclass(frozen=True)
class Screen:
    # (lifted features, clusters + 1). Scores change sign if the last one is negative, which makes a
    # and -a one row. It is always zero for affine rows.
    weights: Array
    limits: Array  # (clusters,), of the second score over the first, where that is this cluster's

    @classmethod
    def fit(cls, points: Points, mixture: Mixture, encoder: Encoder) -> Self | None:
        """None if the points are too few, or if a linear rule does not tell them apart."""
        if len(points) < _ENOUGH_POINTS or len(mixture.volumes) < 2:
            return None
        chosen = mixture.assign(points.embedded).clusters
        if np.bincount(chosen, minlength=len(mixture.volumes)).min() < ENOUGH_ROWS:
            return None  # a rare cluster's few points say little about its other rows
        coordinates, basis = points.coordinates, encoder.dictionary.basis
        side = np.eye(basis.shape[1], 1, dtype=np.float32) * (not encoder.geometry.affine)
        signs = np.where(coordinates @ side[:, 0] < 0, -1, 1)
        gram = inner(coordinates.T, coordinates).astype(np.float64)
        gram.flat[:: len(gram) + 1] += ROUNDING * gram.trace()
        fitted = np.linalg.solve(gram, sums_by(chosen, coordinates, signs).T)
        weights = np.hstack([fitted, side], dtype=np.float32)
        found, ratios = leaders(inner(coordinates, weights))
        limits = np.ones(len(mixture.volumes), np.float32)
        np.minimum.at(limits, found, np.where(found == chosen, 1, ratios - ROUNDING**0.5))
        is_worthwhile = np.mean(ratios < limits[found]) >= _WORTHWHILE
        return cls(inner(basis, weights), limits) if is_worthwhile else None

    def positions(self, lifted: Array) -> Array:
        """-1 where it is not sure, as of any row with a missing value."""
        found, ratios = leaders(lifted.dot(self.weights))
        return np.where(ratios < self.limits[found], found, NO_CLUSTER)
