"""From coded points to the partitions worth judging."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from streamsc._arrays import NO_CLUSTER, Array
from streamsc._clustering.counting import FAINT
from streamsc._clustering.graph import Graph
from streamsc._clustering.judging import Candidate, split_merit
from streamsc._clustering.outliers import strays, without
from streamsc._clustering.partition import Breadth, Cut, GraphRecipe, cuts
from streamsc._clustering.tree import merges
from streamsc._coding.embedding import Embedded
from streamsc._coding.encoder import Encoder
from streamsc._sample.neighbors import Neighbors
from streamsc._threads import spread

# A few points that each stand for many rows are the clusters themselves: noise-free lines, say.
_FEW_POINTS, _MANY_COPIES = 100, 5
_BEYOND_DOUBT = 100.0  # nats: more than any graph gives
_SAME_POINT = 1 - 1e-5


class CodedPoints(NamedTuple):
    """Points to partition."""

    embedded: Embedded
    codes: Array  # unit length
    copies: Array  # rows behind each point
    encoder: Encoder
    search: Callable[[int], Neighbors]


class Proposal(NamedTuple):
    candidate: Candidate  # with a label for every point; -1 for a stray
    recipe: GraphRecipe
    cut: Cut | None = None  # of the points that are not strays, unless it took no graph

    @property
    def n_parts(self) -> int:
        """How many parts its graph all but falls into."""
        return int(np.count_nonzero(self.cut.eigenvalues < FAINT)) if self.cut else 0

    def handicapped(self, nats: float) -> "Proposal":
        return self._replace(candidate=self.candidate._replace(merit=self.candidate.merit - nats))

    def without_needless_splits(self) -> Array:
        """Fewer clusters, where these rows do not hold as many as were asked for."""
        labels = self.candidate.labels
        if self.cut is None or labels.max() < 2:
            return labels
        steps = list(merges(self.cut.graph, self.cut.candidate.labels))[:-1]
        return np.append(max(steps, key=split_merit).owner, NO_CLUSTER)[labels]


def propose(
    points: CodedPoints,
    recipes: list[GraphRecipe],
    n_clusters: int | None,
    rng: np.random.Generator,
    previous: Array | None = None,
    breadth: Breadth = Breadth.ALL,
) -> list[Proposal]:
    """Partitions of each graph, with strays left out of it."""
    if (plain := _without_a_graph(points.codes, points.copies, n_clusters)) is not None:
        return [Proposal(Candidate(plain, _BEYOND_DOUBT * float(plain.max())), recipes[0])]
    neighbors = points.search(max(recipe.n_neighbors for recipe in recipes))
    dropped = strays(points.embedded, points.codes, neighbors, points.encoder, rng)
    dropped &= points.copies < _MANY_COPIES * np.median(points.copies)
    neighbors, codes, copies = (
        without(neighbors, dropped),
        points.codes[~dropped],
        points.copies[~dropped],
    )
    previous = None if previous is None else previous[~dropped]

    graphs = [recipe.build(neighbors, codes, copies) for recipe in recipes]

    def try_out(graph: Graph, recipe: GraphRecipe, generator: np.random.Generator) -> list[Cut]:
        own = breadth if graph is graphs[0] else min(breadth, Breadth.MERGED)
        return cuts(graph, graphs, recipe, n_clusters, generator, previous, own)

    proposals = []
    for found in spread(try_out, graphs, recipes, rng.spawn(len(recipes))):
        for cut in found:
            labels = np.full(len(dropped), NO_CLUSTER)
            labels[~dropped] = cut.candidate.labels
            proposals.append(Proposal(cut.candidate._replace(labels=labels), cut.recipe, cut))
    return proposals


def _without_a_graph(codes: Array, copies: Array, n_clusters: int | None) -> Array | None:
    repeated = len(codes) <= _FEW_POINTS and np.median(copies) >= _MANY_COPIES
    if n_clusters == 1 or len(codes) < 3:
        return np.minimum(np.arange(len(codes)), (n_clusters or 1 + repeated) - 1)
    if repeated:
        count, labels = connected_components(np.abs(codes @ codes.T) > _SAME_POINT)
        if count <= (n_clusters or count):
            return labels
    return None
