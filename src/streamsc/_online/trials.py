"""Choosing among encoders without labels: cluster a few rows with each, and ask the judge."""

from typing import NamedTuple

import numpy as np

from streamsc._arrays import Array
from streamsc._clustering.judging import best_of, merit
from streamsc._clustering.partition import NEIGHBORS, Graphs, graph_recipes
from streamsc._clustering.pieces import Pieces
from streamsc._clustering.tree import Tree
from streamsc._coding.embedding import Embedded
from streamsc._coding.encoder import Encoder
from streamsc._online.settings import Settings
from streamsc._sample.neighbors import exact_neighbors

# Trials take up to this many points. More choose no better.
TRIAL_POINTS = 600
# A quick trial looks for a group for each so many points, or for the number given if that is less.
_POINTS_EACH = 25
# Codes that even out few directions cut cleanly whatever the data. So a trial loses this many nats
# for each factor e by which its effective rank falls short of the usual one.
_LOW_RANK_PENALTY, _USUAL_RANK = 0.07, 14
# Trials within this many nats are as good.
_TIE = 0.01


class Trial(NamedTuple):
    encoder: Encoder
    effective_rank: float
    points: Embedded  # the same rows in every trial
    copies: Array


class Outcome(NamedTuple):
    labels: Array
    merit: float


def quick(settings: Settings, trial: Trial) -> Outcome:
    """One graph, and the tree of its pieces."""
    encoder, _, points, copies = trial
    count = min(settings.n_clusters or len(copies), max(len(copies) // _POINTS_EACH, 2))
    recipe = graph_recipes(len(copies), count, settings.n_neighbors, settings.graph_weights)[0]
    codes = encoder.unit_codes(points)
    neighbors = exact_neighbors(codes, recipe.n_neighbors, signed=encoder.geometry.affine)
    pieces = Pieces.gather(recipe.build(neighbors, codes, copies), count)
    labels = pieces.spread(Tree.grow(pieces).owners(count))
    return Outcome(labels, merit(labels, [pieces.graph]))


def thorough(settings: Settings, trial: Trial) -> Outcome:
    """Every graph and cut that a recluster would try, for a number of clusters that is given."""
    (encoder, _, points, copies), count = trial, settings.n_clusters or 1
    codes, k = encoder.unit_codes(points), settings.n_neighbors or NEIGHBORS
    neighbors = exact_neighbors(codes, k, signed=encoder.geometry.affine)
    recipes = graph_recipes(len(copies), count, settings.n_neighbors, settings.graph_weights)
    graphs = [recipe.build(neighbors, codes, copies) for recipe in recipes]
    labels = Graphs(graphs, points.coordinates).cut(count, None).labels
    return Outcome(labels, merit(labels, graphs))


def winner(trials: list[Trial], outcomes: list[Outcome]) -> int:
    """The place of the best trial. Of equals, it is the first."""
    shortfalls = np.maximum([_USUAL_RANK / (trial.effective_rank + 0.5) for trial in trials], 1)
    values = np.array([each.merit for each in outcomes]) - _LOW_RANK_PENALTY * np.log(shortfalls)
    # Affine subspaces include the linear ones, so their coordinates, the last, can judge both.
    return best_of([each.labels for each in outcomes], values, trials[-1].points.coordinates, _TIE)
