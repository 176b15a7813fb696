"""One recluster: from retained points to the clusters that prediction uses."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from streamsc._arrays import NO_CLUSTER, Array, groups, renumber, thinned
from streamsc._clustering.candidates import CodedPoints, propose
from streamsc._clustering.counting import join_halves
from streamsc._clustering.judging import merits
from streamsc._clustering.partition import GraphRecipe
from streamsc._coding.embedding import Embedded
from streamsc._labelling.levels import Levels
from streamsc._labelling.mixture import Mixture
from streamsc._labelling.screen import Screen
from streamsc._labelling.subspaces import Outline
from streamsc._threads import spread

# Tukey's far-out fence, on the logarithm of the strains, and the least that it may be.
_FENCE = 3.0
_LOWEST_LIMIT = 1.5
# With more points than this to a cluster, new rows fit it about as well as its own do.
_WELL_KNOWN = 100
_SHARPNESSES, _CALIBRATION_POINTS = 0.7 ** np.arange(12), 500


@dataclass(frozen=True)
class Clusters:
    """What a recluster found, in order of position."""

    mixture: Mixture
    limit: float  # the strain above which a row fits none of them
    outlines: list[Outline]
    levels: Levels
    eigenvalues: Array
    cut: float
    recipe: GraphRecipe
    sharpness: float = 1.0  # of the probabilities
    screen: Screen | None = None
    unfit: float = 0.0  # the share of new rows above the limit, where its own points understate it

    def choose(self, coordinates: Array, likeliest: Array) -> Array:
        """The positions that rows are labelled with, given the mixture's."""
        return self.screen.overrule(coordinates, likeliest) if self.screen else likeliest


def cluster(
    coded: CodedPoints,
    recipes: list[GraphRecipe],
    n_clusters: int | None,
    rng: np.random.Generator,
    previous: tuple[Clusters, Array] | None,
    *,
    up_to: bool,
) -> tuple[Clusters, Array, Array]:
    """The best partition as clusters, and each point's position among them (-1 fits none): as
    they are, and with parts of one subspace joined.

    `previous` has the clusters before, and the points' positions among them. With `up_to`, there
    may be fewer than `n_clusters`.
    """
    found = propose(coded, recipes, n_clusters, rng, previous and previous[1])
    best = found[merits([each.candidate for each in found], coded.embedded.coordinates).argmax()]
    labels = _in_order(
        best.without_needless_splits() if up_to and n_clusters else best.candidate.labels
    )
    levels, eigenvalues = Levels.single(labels.max() + 1), np.zeros(1)
    distinct = labels.copy()
    if cut := best.cut:
        if up_to and n_clusters:
            distinct[labels >= 0] = join_halves(cut.graph, labels[labels >= 0], rng)
        signed, eigenvalues = coded.encoder.geometry.affine, cut.eigenvalues
        levels = Levels.grow(
            cut.graph,
            labels[labels != NO_CLUSTER],
            cut.pieces,
            previous[0].levels.counts if previous else [],
            signed=signed,
        )
    points, copies = coded.embedded, coded.copies
    mixture, labels = _fit_twice(points, labels)
    members = np.flatnonzero(labels != NO_CLUSTER)
    outlines = spread(
        lambda which: Outline.of(points.take(which), copies[which], coded.encoder),
        [members[which] for which in groups(labels[members])],
    )
    fit = mixture.assign(points)
    limit = strain_limit(mixture.strains(fit))
    unfit = 0.0 if up_to else _unfit_share(points, labels, limit)
    screen = None if up_to else Screen.fit(points.coordinates, fit.clusters)
    described = (mixture, limit, outlines, levels, eigenvalues, best.candidate.cut, best.recipe)
    sharpness = _sharpness(mixture, points, best.candidate.cut)
    return Clusters(*described, sharpness, screen, unfit), labels, distinct


def _fit_twice(points: Embedded, labels: Array) -> tuple[Mixture, Array]:
    """Fit the subspaces, then fit them again without the points that they plainly do not hold."""
    mixture = fit_mixture(points, labels)
    fit = mixture.assign(points)
    strains = mixture.strains(fit)
    fits = (strains <= strain_limit(strains)) & (labels != NO_CLUSTER)
    # A cluster that would lose all its points to others keeps the ones that the graph gave it.
    refitted = np.where(fits, fit.clusters, NO_CLUSTER)
    if len(np.unique(refitted[fits])) == labels.max() + 1:
        return fit_mixture(points, refitted), refitted
    return mixture, labels


def _unfit_share(points: Embedded, labels: Array, limit: float) -> float:
    """The share of held-out points above the limit. Small clusters flatter their own members."""
    held = np.arange(len(labels)) % 5 == 4
    known = (labels != NO_CLUSTER) & ~held
    if len(labels) > _WELL_KNOWN * (labels.max() + 1) or not (held.any() and known.any()):
        return 0.0
    mixture = fit_mixture(points.take(known), labels[known])
    return float(np.mean(mixture.strains(mixture.assign(points.take(held))) > limit))


def _sharpness(mixture: Mixture, points: Embedded, cut: float) -> float:
    """How far to trust the densities. Real rows are less Gaussian than they are, and so they would
    be too sure: they are flattened until they expect as many errors as the graph shows."""
    logs = mixture.log_densities(thinned(points.coordinates, _CALIBRATION_POINTS))
    for sharpness in _SHARPNESSES:
        # An edge crosses if either of its ends is in the wrong cluster.
        if 1 - softmax(sharpness * logs, axis=1).max(axis=1).mean() >= cut / 2 - 1e-3:
            break
    return float(sharpness)


def _in_order(labels: Array) -> Array:
    """Number the clusters by their first points, so that rounding cannot shuffle the ids."""
    firsts = np.unique(labels[labels != NO_CLUSTER], return_index=True)[1]
    return np.append(np.argsort(np.argsort(firsts)), NO_CLUSTER)[labels]


def fit_mixture(points: Embedded, labels: Array) -> Mixture:
    """The mixture of the labelled points."""
    members = labels != NO_CLUSTER
    return Mixture.fit(points.take(members), renumber(labels[members]))


def strain_limit(strains: Array) -> float:
    """The strain above which a row fits no cluster."""
    lower, upper = np.quantile(np.log(strains), [0.25, 0.75])
    return max(float(np.exp(upper + _FENCE * (upper - lower))), _LOWEST_LIMIT)
