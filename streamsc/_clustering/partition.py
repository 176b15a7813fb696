"""From the neighbours of some codes to candidate partitions of them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from streamsc._arrays import Array, membership, renumber
from streamsc._clustering.counting import count_clusters
from streamsc._clustering.graph import WEIGHTS, Graph, build_graph
from streamsc._clustering.judging import Candidate
from streamsc._clustering.merging import LINK_POWER, merge
from streamsc._clustering.spectral import Spectrum, laplacian_spectrum, spectral_labels
from streamsc._sample.neighbors import Neighbors
from streamsc._threads import spread

# How finely to cut before merging: pieces per cluster, extra pieces, and the power of the link.
# Which does best is partly luck, so all are tried.
_CUTS = ((1.0, 0, LINK_POWER), (1.5, 1, LINK_POWER), (2.0, 1, 0.0))
_MOST_EXTRA = 128  # pieces: each needs an eigenvector
# Twelve neighbours suit large clusters and six suit tiny ones. Small ones are also tried with a
# regression that picks a few out of twenty.
_USUAL, _FEW, _MANY = 12, 6, 20
_SMALL_CLUSTER = 150


@dataclass(frozen=True)
class GraphRecipe:
    n_neighbors: int
    weights: str

    def build(self, neighbors: Neighbors, codes: Array) -> Graph:
        return build_graph(neighbors.nearest(self.n_neighbors), codes, WEIGHTS[self.weights])


def graph_recipes(
    n_points: int, n_clusters: int | None, n_neighbors: int | None, weights: str | None
) -> list[GraphRecipe]:
    """The graphs worth building, within what the user fixed. The first is the safest."""
    per_cluster = n_points / (n_clusters or 10)
    k = _USUAL if per_cluster >= 2 * _USUAL else int(np.clip(per_cluster - 1, 2, _FEW))
    recipes = [(k, "local"), (_MANY, "regression")]
    if n_clusters is None or per_cluster >= _SMALL_CLUSTER:
        recipes = recipes[:1]
    return list(dict.fromkeys(GraphRecipe(n_neighbors or k, weights or w) for k, w in recipes))


def propose(
    codes: Array,
    neighbors: Neighbors,
    recipes: list[GraphRecipe],
    n_clusters: int | None,
    rng: np.random.Generator,
    previous: Array | None = None,
) -> list[tuple[Candidate, GraphRecipe]]:
    """Partitions of each graph."""

    def try_out(recipe: GraphRecipe, generator: np.random.Generator) -> list[Candidate]:
        graph = recipe.build(neighbors, codes)
        options, spectrum = _cut(graph, n_clusters, generator, previous)
        values, counted = spectrum.values, not n_clusters
        return [Candidate.measure(labels, graph, values, counted=counted) for labels in options]

    found = zip(spread(try_out, recipes, rng.spawn(len(recipes))), recipes, strict=True)
    return [(candidate, recipe) for candidates, recipe in found for candidate in candidates]


def _cut(
    graph: Graph, n_clusters: int | None, rng: np.random.Generator, previous: Array | None
) -> tuple[list[Array], Spectrum]:
    """The graph cut directly, cut finer and merged, and as it was before, tidied."""
    if n_clusters is None:
        expected = 0 if previous is None else len(np.unique(previous))
        labels, spectrum = count_clusters(graph, rng, expected)
        return [labels], spectrum
    most = min(n_clusters + _MOST_EXTRA, len(graph.codes))
    counts = [min(int(np.ceil(factor * n_clusters + extra)), most) for factor, extra, _ in _CUTS]
    spectrum = laplacian_spectrum(graph.edges, max(counts), rng)
    starts = [partial(spectral_labels, spectrum, count) for count in counts]
    powers = [power for _, _, power in _CUTS]
    if previous is not None:
        starts.append(partial(_vote, graph, renumber(previous)))
        powers.append(LINK_POWER)
    options = spread(lambda start, power: merge(graph, start(), n_clusters, power), starts, powers)
    return options, spectrum


def _vote(graph: Graph, labels: Array) -> Array:
    """Each point takes its neighbours' commonest label, as a cut of this graph would have it."""
    for _ in range(2):
        labels = renumber((graph.edges @ membership(labels)).toarray().argmax(axis=1))
    return labels
