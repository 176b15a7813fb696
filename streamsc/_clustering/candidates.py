"""From coded points to the partitions worth judging."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from streamsc._arrays import NO_CLUSTER, Array
from streamsc._clustering.judging import Candidate
from streamsc._clustering.outliers import strays, without
from streamsc._clustering.partition import GraphRecipe, propose
from streamsc._coding.embedding import Embedded
from streamsc._coding.encoder import Encoder
from streamsc._sample.neighbors import Neighbors

# A few points that each stand for many rows are the clusters themselves: noise-free lines, say.
_FEW_POINTS = 200
_MANY_COPIES = 5
_SAME_POINT = 1 - 1e-5


class CodedPoints(NamedTuple):
    """Points to partition."""

    embedded: Embedded
    codes: Array  # unit length
    copies: Array  # rows behind each point
    encoder: Encoder
    search: Callable[[int], Neighbors]


def partitions(
    points: CodedPoints,
    recipes: list[GraphRecipe],
    n_clusters: int | None,
    rng: np.random.Generator,
    previous: Array | None = None,
) -> list[tuple[Candidate, GraphRecipe]]:
    """Candidate labels for every point, with strays left out of the graph and labelled -1."""
    codes, copies = points.codes, points.copies
    repeated = len(codes) <= _FEW_POINTS and np.median(copies) >= _MANY_COPIES
    if n_clusters == 1 or len(codes) < 3:
        labels = np.minimum(np.arange(len(codes)), (n_clusters or 1 + repeated) - 1)
        return [(Candidate(labels), recipes[0])]
    if repeated:
        count, labels = connected_components(np.abs(codes @ codes.T) > _SAME_POINT)
        if count <= (n_clusters or count):
            return [(Candidate(labels, 1 - 1 / count), recipes[0])]
    neighbors = points.search(max(recipe.n_neighbors for recipe in recipes))
    dropped = strays(points.embedded, codes, neighbors, points.encoder, rng)
    dropped &= copies < _MANY_COPIES * np.median(copies)
    neighbors, codes = without(neighbors, dropped), codes[~dropped]
    previous = None if previous is None else previous[~dropped]
    found = []
    for candidate, recipe in propose(codes, neighbors, recipes, n_clusters, rng, previous):
        labels = np.full(len(dropped), NO_CLUSTER)
        labels[~dropped] = candidate.labels
        found.append((candidate._replace(labels=labels), recipe))
    return found
