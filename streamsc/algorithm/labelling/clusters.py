"""From a cut of the retained points to the clusters that prediction uses."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import scipy

from streamsc.algorithm.arrays import ENOUGH_ROWS, NO_CLUSTER, Array, groups, thinned
from streamsc.algorithm.clustering.cut import FEWEST_ROWS, Cut
from streamsc.algorithm.clustering.graph import GraphRecipe
from streamsc.algorithm.clustering.spectral import spectrum
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.labelling.estimation import fit_mixture, outlier_limit
from streamsc.algorithm.labelling.levels import Levels
from streamsc.algorithm.labelling.mixture import Mixture
from streamsc.algorithm.labelling.prototypes import Prototypes
from streamsc.algorithm.labelling.subspaces import Outline
from streamsc.algorithm.sample.points import Points
from streamsc.algorithm.threads import one_blas_thread

_SHARPNESSES = 0.7 ** np.arange(12)


class Details(NamedTuple):
    """What labels do not need."""

    outlines: list[Outline]
    eigenvalues: Array  # of the graph's Laplacian, rising
    sharpness: float = 1.0  # of the probabilities


class Lazy:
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
    """What a recluster found. A cluster's position is its place in these arrays."""

    mixture: Mixture
    limit: float  # the relative residual above which a row fits none of them
    levels: Levels
    recipe: GraphRecipe
    conductance: float
    details: Lazy

    @classmethod
    def fit(cls, points: Points, found: Cut, encoder: Encoder, usual: int) -> tuple[Self, Array]:
        """The clusters, and the points' positions (levels, points): -1 for those that fit none."""
        labels, conductance = found.labels, found.conductance
        strays = found.strays & np.isin(labels, labels[~found.strays])
        mixture, residuals = fit_mixture(points.embedded, np.where(strays, NO_CLUSTER, labels))
        limit = outlier_limit(residuals[~strays])
        fits = (residuals <= limit) | points.pinned | (points.copies >= FEWEST_ROWS)
        fits |= ~np.isin(labels, labels[fits])  # a cluster keeps its points if none of them fits
        levels, leaves = Levels.grow(labels, found.supernodes, usual)
        mixture = replace(mixture, prototypes=Prototypes.of(levels, encoder))

        def details(rows: Embedded, copies: Array) -> Details:
            with one_blas_thread():
                members = [own[fits[own]] for own in groups(labels)]
                outlines = [Outline.of(rows.take(own), copies[own], encoder) for own in members]
                sharpness = _sharpness(mixture, rows, conductance)
                return Details(outlines, spectrum(found.supernodes)[0], sharpness)

        lazy = Lazy(partial(details, points.embedded, points.copies.copy()))
        clusters = cls(mixture, limit, levels, found.recipe, conductance, lazy)
        return clusters, np.where(fits, levels.parents[:, leaves], NO_CLUSTER)

    def __len__(self) -> int:
        return len(self.mixture.volumes)

    @property
    def outlines(self) -> list[Outline]:
        return self.details.get().outlines

    @property
    def eigenvalues(self) -> Array:
        return self.details.get().eigenvalues

    @property
    def sharpness(self) -> float:
        return self.details.get().sharpness


def _sharpness(mixture: Mixture, points: Embedded, conductance: float) -> float:
    """How far to trust the densities. Real rows are less Gaussian than they are, and so they would
    be too sure: they are flattened until they expect as many errors as the graph shows."""
    logs = mixture.log_densities(thinned(points.coordinates, ENOUGH_ROWS))
    for sharpness in _SHARPNESSES:
        # An edge crosses if either of its ends is in the wrong cluster.
        if (
            1 - scipy.special.softmax(sharpness * logs, axis=1).max(axis=1).mean()
            >= conductance / 2 - 1e-3
        ):
            break
    return float(sharpness)
