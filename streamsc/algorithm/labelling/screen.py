"""A linear classifier that labels the easy rows at a fraction of the mixture's cost.

It is fitted to the mixture's own labels, and answers only where its best score leads by a margin
at which the two all but always agreed. Subspaces that hold both x and -x leave it no such rows, and
then there is no screen.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array, groups, inner, sums_by
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.labelling.mixture import Mixture

# It may overrule the mixture on this share of the points, and on ten times that of any one cluster.
_DISSENT = 1.5e-3
# Fewer points than this could not show so small a share, and it must answer for this many of them.
_FEWEST_POINTS, _WORTHWHILE = 5000, 0.7


@dataclass(frozen=True)
class Screen:
    weights: Array  # (clusters, rank), for unit rows
    margin: float

    @classmethod
    def fit(cls, points: Embedded, mixture: Mixture) -> Self | None:
        """By least squares, if that is worth having."""
        if len(points.outside) < _FEWEST_POINTS:
            return None
        coordinates, labels = points.coordinates, mixture.assign(points).clusters
        if not labels.any():
            return None
        gram = inner(coordinates.T, coordinates).astype(np.float64)
        gram.flat[:: len(gram) + 1] += 1e-6 * gram.trace()  # above the rounding of float32
        weights = np.linalg.solve(gram, sums_by(labels, coordinates).T).T.astype(np.float32)
        scores = coordinates @ weights.T
        leads = np.ptp(np.partition(scores, -2, axis=1)[:, -2:], axis=1)
        wrong = np.where(scores.argmax(axis=1) == labels, 0, leads)
        limits = [np.quantile(wrong[rows], 1 - 10 * _DISSENT) for rows in groups(labels)]
        # Where it never erred, it still has no evidence about leads smaller than those it saw.
        margin = max(np.quantile(wrong, 1 - _DISSENT), *limits, np.quantile(leads, 10 * _DISSENT))
        return cls(weights, float(margin)) if np.mean(leads > margin) >= _WORTHWHILE else None

    def decide(self, scores: Array, lengths: Array | float = 1.0) -> Array:
        """From scores (clusters, rows): each row's position, or -1 for a close call."""
        close = scores >= scores.max(axis=0) - self.margin * lengths
        counts, places = np.vander(np.arange(len(scores)), 2, True).T.astype(np.float32) @ close
        return np.where(counts == 1, places.astype(np.intp), NO_CLUSTER)

    def overrule(self, coordinates: Array, positions: Array) -> Array:
        """The mixture's positions, except where the screen is sure."""
        sure = self.decide(self.weights @ coordinates.T)
        return np.where(sure == NO_CLUSTER, positions, sure)
