"""One recluster: from retained points to the clusters that prediction uses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from streamsc._core.arrays import NO_CLUSTER, Array, groups, renumber
from streamsc._core.embedding import Embedded
from streamsc._core.encoder import Encoder
from streamsc._core.judging import Candidate, choose
from streamsc._core.mixture import Mixture
from streamsc._core.neighbors import Neighbors
from streamsc._core.outliers import strain_limit, strays, without
from streamsc._core.partition import GraphRecipe, propose
from streamsc._core.subspaces import Outline
from streamsc._core.threads import spread

# A few points that each stand for many rows are the clusters themselves: noise-free lines, say.
_FEW_POINTS = 200
_MANY_COPIES = 5
_SAME_POINT = 1 - 1e-5


class Problem(NamedTuple):
    """Points to partition."""

    embedded: Embedded
    codes: Array  # unit length
    copies: Array  # rows behind each point
    encoder: Encoder
    search: Callable[[int], Neighbors]


@dataclass(frozen=True)
class Clusters:
    """What a recluster found, in order of position."""

    mixture: Mixture
    limit: float  # the strain above which a row fits none of them
    outlines: list[Outline]
    eigenvalues: Array
    cut: float
    recipe: GraphRecipe


def partitions(
    problem: Problem,
    recipes: list[GraphRecipe],
    n_clusters: int | None,
    rng: np.random.Generator,
    previous: Array | None = None,
) -> list[tuple[Candidate, GraphRecipe]]:
    """Candidate labels for every point, with strays left out of the graph and labelled -1."""
    codes, copies = problem.codes, problem.copies
    repeated = len(codes) <= _FEW_POINTS and np.median(copies) >= _MANY_COPIES
    if n_clusters == 1 or len(codes) < 3:
        labels = np.minimum(np.arange(len(codes)), (n_clusters or 1 + repeated) - 1)
        return [(Candidate(labels), recipes[0])]
    if repeated:
        count, labels = connected_components(np.abs(codes @ codes.T) > _SAME_POINT)
        if count <= (n_clusters or count):
            return [(Candidate(labels, 1 - 1 / count), recipes[0])]
    neighbors = problem.search(max(recipe.n_neighbors for recipe in recipes))
    dropped = strays(problem.embedded, codes, neighbors, problem.encoder, rng)
    dropped &= copies < _MANY_COPIES * np.median(copies)
    neighbors, codes = without(neighbors, dropped), codes[~dropped]
    previous = None if previous is None else previous[~dropped]
    found = []
    for candidate, recipe in propose(codes, neighbors, recipes, n_clusters, rng, previous):
        labels = np.full(len(dropped), NO_CLUSTER)
        labels[~dropped] = candidate.labels
        found.append((candidate._replace(labels=labels), recipe))
    return found


def cluster(
    problem: Problem,
    recipes: list[GraphRecipe],
    n_clusters: int | None,
    rng: np.random.Generator,
    previous: Array | None,
) -> tuple[Clusters, Array]:
    """The best partition as clusters, and each point's position among them (-1 fits none)."""
    found = partitions(problem, recipes, n_clusters, rng, previous)
    best = choose([candidate for candidate, _ in found], problem.embedded.coordinates, n_clusters)
    return _describe(problem, *found[best])


def _describe(
    problem: Problem, candidate: Candidate, recipe: GraphRecipe
) -> tuple[Clusters, Array]:
    """Fit the subspaces, then fit them again without the points that they plainly do not hold."""
    points, copies, labels = problem.embedded, problem.copies, _in_order(candidate.labels)
    mixture = fit_mixture(points, labels)
    fit = mixture.assign(points)
    strains = mixture.strains(fit)
    fits = (strains <= strain_limit(strains)) & (labels != NO_CLUSTER)
    # A cluster that would lose all its points to others keeps the ones that the graph gave it.
    refitted = np.where(fits, fit.clusters, NO_CLUSTER)
    if len(np.unique(refitted[fits])) == labels.max() + 1:
        labels = refitted
        mixture = fit_mixture(points, labels)
    members = np.flatnonzero(labels != NO_CLUSTER)
    outlines = spread(
        lambda which: Outline.of(points.take(which), copies[which], problem.encoder),
        [members[which] for which in groups(labels[members])],
    )
    limit = strain_limit(mixture.strains(mixture.assign(points)))
    return Clusters(mixture, limit, outlines, candidate.eigenvalues, candidate.cut, recipe), labels


def _in_order(labels: Array) -> Array:
    """Number the clusters by their first points, so that rounding cannot shuffle the ids."""
    firsts = np.unique(labels[labels != NO_CLUSTER], return_index=True)[1]
    return np.append(np.argsort(np.argsort(firsts)), NO_CLUSTER)[labels]


def fit_mixture(points: Embedded, labels: Array) -> Mixture:
    """The mixture of the labelled points."""
    members = labels != NO_CLUSTER
    return Mixture.fit(points.take(members), renumber(labels[members]))
