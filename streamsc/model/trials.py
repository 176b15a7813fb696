"""Choosing among encoders without labels: cluster a few rows with each, and ask the judge."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from streamsc.algorithm.arrays import Array, inner
from streamsc.algorithm.clustering.counting import count_clusters
from streamsc.algorithm.clustering.graph import Graph, GraphRecipe
from streamsc.algorithm.clustering.judging import leak, merit, scores
from streamsc.algorithm.clustering.partition import Graphs, graph_recipes
from streamsc.algorithm.clustering.pieces import Pieces
from streamsc.algorithm.clustering.spectral import Spectrum
from streamsc.algorithm.clustering.tree import Tree
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.sample.neighbors import exact_neighbors
from streamsc.model.settings import Settings

# Trials take this many points, and up to so many if they look for many groups.
TRIAL_POINTS, _MOST_POINTS = 600, 1000
# A quick trial looks for a group for each so many points, or for the number given if that is less.
_POINTS_EACH = 25
# Codes that spread over few directions cut cleanly whatever the data. So a trial gains this many
# nats for each factor e in their effective number.
_PER_DIMENSION = 0.1
# Trials within this many nats are as good.
_TIE = 0.01
# Linear subspaces take a and -a for one point, and a space that is folded is harder to cut.
# So an affine trial loses this many nats times the share of the neighbours that the fold brings;
# half as much if it cuts only this share of the edges, and nothing if it cuts none.
_FOLD_PENALTY, _SLIGHT_CUT = 0.5, 0.02
# Clusters are apart if the one at an edge's end leaves no more than so many nats of doubt.
_APART = 0.03


class Trial(NamedTuple):
    encoder: Encoder
    points: Embedded  # the same rows in every trial
    copies: Array


class Outcome(NamedTuple):
    labels: Array
    graphs: list[Graph]
    parts: int = 1  # that the first graph all but falls into


Attempt = Callable[[Settings, Trial], Outcome]


def size(n_clusters: int | None) -> int:
    """The points that trials take, if there are as many."""
    return min(max(_POINTS_EACH * (n_clusters or 0), TRIAL_POINTS), _MOST_POINTS)


def quick(settings: Settings, trial: Trial) -> Outcome:
    """One graph, and the tree of its pieces; or their spectral cut, into a number that is given."""
    points = len(trial.copies)
    count = min(settings.n_clusters or points, max(points // _POINTS_EACH, 2))
    recipes = graph_recipes(points, count, settings.n_neighbors, settings.graph_weights)
    graphs = _graphs(trial, recipes[:1])
    pieces = Pieces.gather(graphs[0], count)
    components, tree = pieces.components(), Tree.grow(pieces)
    cuts = [
        pieces.point_labels(components if components.max() + 1 == count else tree.owners(count))
    ]
    if settings.n_clusters:
        cuts.append(Spectrum.of(pieces).refined(pieces, count))
    parts = max(
        components.max() + 1, int(np.count_nonzero(tree.entropy_and_modularity()[0] < _APART))
    )
    return Outcome(
        max(cuts, key=lambda labels: (labels.max(), merit(labels, [graphs[0].edges]))),
        graphs,
        parts,
    )


def thorough(settings: Settings, trial: Trial) -> Outcome:
    """Every graph and cut that a recluster would try, for a number of clusters that is given."""
    points, count = len(trial.copies), settings.n_clusters or 1
    graphs = _graphs(
        trial, graph_recipes(points, count, settings.n_neighbors, settings.graph_weights)
    )
    found = Graphs(graphs, trial.points.coordinates).cut(count, None, np.random.default_rng(0))
    return Outcome(found.labels, graphs)


def winner(
    trials: list[Trial], outcomes: list[Outcome], n_clusters: int | None, rng: np.random.Generator
) -> int:
    """The place of the best trial. Of equals, it is the first.

    Where a graph falls into all the clusters that there are, any further cuts halve a subspace, and
    their merit says nothing. If it lacks one of those asked for, that one is rare or yet to come.
    """
    best, parts = _by_merit(trials, outcomes), [each.parts for each in outcomes]
    if max(parts) == 1 or n_clusters:
        return parts.index(max(parts)) if 1 < max(parts) == (n_clusters or 0) - 1 else best

    @cache
    def count(place: int) -> int:
        return int(count_clusters(outcomes[place].graphs[0], None, rng)[0].max()) + 1

    places = sorted(range(len(parts)), key=lambda place: -parts[place])
    least = max(count(best), 2)
    return next(
        (at for at in places if least <= parts[at] and least <= count(at) <= parts[at]), best
    )


def _by_merit(trials: list[Trial], outcomes: list[Outcome]) -> int:
    dimensions = [_dimension(each.graphs[0].codes) for each in outcomes]
    penalties = -_PER_DIMENSION * np.log(np.maximum(dimensions, 1))
    affine = np.array([trial.encoder.geometry.affine for trial in trials])
    if affine.any() and not affine.all():
        leaks = np.array([leak(each.labels, each.graphs[0]) for each in outcomes])
        folded = _folded(outcomes[affine.argmax() - 1].graphs[0])
        penalties += affine * _FOLD_PENALTY * folded * leaks / (leaks + _SLIGHT_CUT)
    merits = [merit(each.labels, [g.edges for g in each.graphs]) for each in outcomes] - penalties
    # Affine subspaces include the linear ones, so their coordinates, the last, can judge both.
    values = scores([each.labels for each in outcomes], merits, trials[-1].points.coordinates)
    return int(np.argmax(values >= values.max() - _TIE))


def _dimension(codes: Array) -> float:
    """The participation ratio of the codes' variances: d, if d directions share them equally."""
    offsets = codes - codes.mean(axis=0)
    scatter = inner(offsets.T, offsets)
    return float(scatter.trace() ** 2 / (np.square(scatter).sum() + 1e-30))


def _folded(graph: Graph) -> float:
    """The share of the points whose nearest neighbour is on the other side of the origin."""
    nearest = graph.edges.ends[graph.edges.starts[:-1]]
    return float(np.mean(np.vecdot(graph.codes, graph.codes[nearest]) < 0))


def _graphs(trial: Trial, recipes: list[GraphRecipe]) -> list[Graph]:
    codes, k = trial.encoder.unit_codes(trial.points), max(each.n_neighbors for each in recipes)
    neighbors = exact_neighbors(codes, k, signed=trial.encoder.geometry.affine)
    return [recipe.build(neighbors, codes, trial.copies) for recipe in recipes]
