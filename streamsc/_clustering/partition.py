"""From the neighbours of some codes to candidate partitions of them."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum, auto
from functools import partial
from typing import NamedTuple

import numpy as np

from streamsc._arrays import Array, renumber
from streamsc._clustering.counting import FIRST_PIECES, count_clusters
from streamsc._clustering.graph import WEIGHTS, Graph, build_graph
from streamsc._clustering.judging import Candidate
from streamsc._clustering.kmeans import kmeans
from streamsc._clustering.merging import coded_together
from streamsc._clustering.spectral import laplacian_spectrum, spectral_labels
from streamsc._clustering.tree import merged
from streamsc._sample.neighbors import Neighbors
from streamsc._threads import spread

_MOST_EXTRA = 128  # pieces beyond the clusters: each needs an eigenvector
# Clusters smaller than this have fewer neighbours, and also try a regression that picks a few.
_NEIGHBORS, _SMALL_CLUSTER = 20, 150


class Breadth(IntEnum):
    """Which partitions to try. Each includes those before."""

    DIRECT = auto()  # the graph's spectral cut
    MERGED = auto()  # a cut into twice as many pieces, merged
    ALL = auto()  # k-means on the codes


@dataclass(frozen=True)
class GraphRecipe:
    n_neighbors: int
    weights: str

    def build(self, neighbors: Neighbors, codes: Array, copies: Array | None = None) -> Graph:
        return build_graph(
            neighbors.nearest(self.n_neighbors), codes, WEIGHTS[self.weights], copies
        )


class Cut(NamedTuple):
    """A candidate, and where it came from."""

    candidate: Candidate
    recipe: GraphRecipe
    eigenvalues: Array
    graph: Graph
    pieces: Array  # the finest cut of the graph


def graph_recipes(
    n_points: int, n_clusters: int | None, n_neighbors: int | None, weights: str | None
) -> list[GraphRecipe]:
    """The graphs worth building, within what the user fixed. The first is the safest."""
    per_cluster = n_points / (n_clusters or FIRST_PIECES / 2)
    k = int(np.clip(2 * np.sqrt(per_cluster), 2, _NEIGHBORS))
    recipes = [(k, "local"), (_NEIGHBORS, "regression")]
    if n_clusters is None or per_cluster >= _SMALL_CLUSTER:
        recipes = recipes[:1]
    return list(dict.fromkeys(GraphRecipe(n_neighbors or k, weights or w) for k, w in recipes))


def cuts(
    graph: Graph,
    judges: list[Graph],
    recipe: GraphRecipe,
    n_clusters: int | None,
    rng: np.random.Generator,
    previous: Array | None,
    breadth: Breadth,
) -> list[Cut]:
    """Candidate partitions of one graph, measured on all the `judges`."""
    if n_clusters is None:
        labels, parts, spectrum = count_clusters(graph, rng, previous)
        return [Cut(Candidate.measure(labels, judges), recipe, spectrum.values, graph, parts)]
    most = min(n_clusters + _MOST_EXTRA, len(graph.codes))
    direct = min(n_clusters, most)
    finer = min(2 * n_clusters + 1, most) if breadth >= Breadth.MERGED else direct
    for_levels = min(FIRST_PIECES, len(graph.codes) // _NEIGHBORS) if breadth is Breadth.ALL else 0
    finest = max(finer, for_levels)
    spectrum = laplacian_spectrum(graph.edges, finest, rng)
    sizes = sorted({direct, finer, finest})
    pieces = dict(zip(sizes, spread(partial(spectral_labels, spectrum), sizes), strict=True))
    ways: list[Callable[[], Array]] = [partial(merged, graph, pieces[direct], n_clusters)]
    if breadth >= Breadth.MERGED:
        ways.append(partial(coded_together, graph, pieces[finer], n_clusters))
    if breadth is Breadth.ALL:
        ways.append(partial(kmeans, graph.codes, graph.masses, n_clusters, rng))
    if previous is not None:
        ways.append(partial(merged, graph, renumber(graph.complete(previous)), n_clusters))
    found = spread(lambda way: Candidate.measure(graph.polish(way()), judges), ways)
    return [Cut(candidate, recipe, spectrum.values, graph, pieces[finest]) for candidate in found]
