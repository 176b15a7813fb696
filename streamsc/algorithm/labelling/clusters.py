"""From a partition of the retained points to the clusters that prediction uses."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import softmax

from streamsc.algorithm.arrays import NO_CLUSTER, Array, groups, thinned
from streamsc.algorithm.clustering.graph import GraphRecipe
from streamsc.algorithm.clustering.partition import CodedPoints, Partition
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.labelling.estimation import fit_mixture
from streamsc.algorithm.labelling.landmarks import Landmarks
from streamsc.algorithm.labelling.levels import Levels
from streamsc.algorithm.labelling.mixture import Mixture
from streamsc.algorithm.labelling.refinement import refined
from streamsc.algorithm.labelling.screen import Screen
from streamsc.algorithm.labelling.subspaces import Outline
from streamsc.algorithm.threads import one_blas_thread

# Tukey's far-out fence, on the logarithm of the relative residuals, and the least that it may be.
_FENCE = 3.0
_LOWEST_LIMIT = 1.5
_SHARPNESSES, _CALIBRATION_POINTS = 0.7 ** np.arange(12), 500
# The eigenvalues that are kept to show: twice the clusters, and so many more.
_MORE_VALUES = 20


class Details(NamedTuple):
    """What labels do not need."""

    outlines: list[Outline]
    sharpness: float = 1.0  # of the probabilities


class Deferred:
    """Details that are worked out when first asked for. Those of most reclusters never are."""

    def __init__(self, details: Details | Callable[[], Details]) -> None:
        self._details = details

    def get(self) -> Details:
        details = self._details
        self._details = details = details if isinstance(details, Details) else details()
        return details

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.get(),)


@dataclass(frozen=True)
class Clusters:
    """What a recluster found, in order of position."""

    mixture: Mixture
    limit: float  # the relative residual above which a row fits none of them
    unfit: float  # the share of rows like their own that is above it
    levels: Levels
    recipe: GraphRecipe
    eigenvalues: Array
    leak: float  # the share of a cluster's edge weight that leaves it, averaged over clusters
    screen: Screen | None
    details: Deferred
    pinned: Array  # marks those that the next recluster must keep

    @classmethod
    def fit(cls, points: CodedPoints, found: Partition, counts: list[int]) -> tuple[Self, Array]:
        """The clusters, and each point's position among them: -1 if it plainly fits none.

        The levels favour the `counts` of those before.
        """
        embedded, labels, members = points.embedded, found.labels, found.labels != NO_CLUSTER
        mixture, residuals = fit_mixture(embedded, labels)
        if not found.certain and (better := refined(embedded, labels, mixture)) is not None:
            labels, found = better, found._replace(leak=0.0)  # the graph has no more to say
            mixture, residuals = fit_mixture(embedded, labels)
        levels = Levels.single(labels.max() + 1)
        if found.pieces:
            levels = Levels.grow(found.pieces, labels[members], found.plain, counts)
        mixture = replace(mixture, landmarks=Landmarks.of(levels, points.encoder))
        limit = _limit(residuals[members])
        limit = max(limit, float(residuals.max())) if found.certain else limit
        fitting = np.where(residuals <= limit, labels, NO_CLUSTER)
        unfit = float(np.mean(fitting == NO_CLUSTER))
        # A cluster keeps its points if none of them fits it.
        held = np.bincount(fitting + 1, minlength=len(mixture.volumes) + 1)[labels + 1] > 0
        labels = np.where(held, fitting, labels)
        graph = (
            found.recipe,
            found.eigenvalues[: 2 * len(mixture.volumes) + _MORE_VALUES],
            found.leak,
        )
        rows = (embedded, points.copies, labels)
        details = Deferred(partial(_details, *rows, points.encoder, mixture, found.leak))
        screen = None if found.certain else Screen.fit(embedded, mixture)
        pinned = np.zeros(len(mixture.volumes), bool)
        return cls(mixture, limit, unfit, levels, *graph, screen, details, pinned), labels

    def __len__(self) -> int:
        return len(self.mixture.volumes)

    @property
    def outlines(self) -> list[Outline]:
        return self.details.get().outlines

    @property
    def sharpness(self) -> float:
        return self.details.get().sharpness

    def choose(self, coordinates: Array, likeliest: Array) -> Array:
        """The positions that rows are labelled with, given the mixture's."""
        return self.screen.overrule(coordinates, likeliest) if self.screen else likeliest


def _limit(residuals: Array) -> float:
    lower, upper = np.log(np.sort(residuals)[[len(residuals) // 4, 3 * len(residuals) // 4]])
    return max(float(np.exp(upper + _FENCE * (upper - lower))), _LOWEST_LIMIT)


@one_blas_thread(wait_for_turn=False)
def _details(
    points: Embedded, copies: Array, labels: Array, encoder: Encoder, mixture: Mixture, leak: float
) -> Details:
    members = [which for which in groups(labels) if labels[which[0]] != NO_CLUSTER]
    outlines = [Outline.of(points.take(which), copies[which], encoder) for which in members]
    return Details(outlines, _sharpness(mixture, points, leak))


def _sharpness(mixture: Mixture, points: Embedded, leak: float) -> float:
    """How far to trust the densities. Real rows are less Gaussian than they are, and so they would
    be too sure: they are flattened until they expect as many errors as the graph shows."""
    logs = mixture.log_densities(thinned(points.coordinates, _CALIBRATION_POINTS))
    for sharpness in _SHARPNESSES:
        # An edge crosses if either of its ends is in the wrong cluster.
        if 1 - softmax(sharpness * logs, axis=1).max(axis=1).mean() >= leak / 2 - 1e-3:
            break
    return float(sharpness)
