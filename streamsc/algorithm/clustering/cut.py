"""From the points' neighbours to their clusters.

The tree, the spectrum and the clusters so far each propose a partition. Each is polished point by
point, and the objective chooses.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array, majorities, renumber, unit
from streamsc.algorithm.clustering.flats import join_flats
from streamsc.algorithm.clustering.graph import GraphRecipe, conductance, masses_of
from streamsc.algorithm.clustering.objective import (
    across_graphs,
    best_count,
    coding_length,
    given_count,
    is_exact,
    objective,
    objective_by_count,
)
from streamsc.algorithm.clustering.spectral import spectral_cut
from streamsc.algorithm.clustering.supernodes import MANY, Nodes, Supernodes
from streamsc.algorithm.clustering.tree import Tree
from streamsc.algorithm.sample.neighbors import Neighbors
from streamsc.algorithm.sample.points import Points

# A point has twice the root of its cluster's size as neighbours, up to this.
MOST_NEIGHBORS = 15
# Ids are worth keeping, so the clusters so far stay unless others gain this much of the objective.
_HYSTERESIS = 0.005
# A target is met by any number of clusters within this factor of it.
_ABOUT = 1.15
# Small clusters that are curves, such as the views of a turning object, pass closer to each other
# than their own ends do. Regression weights show it, by a cut with this part of the conductance.
_SMALL_CLUSTER = 150
_CURVES = 0.4
# A stray is far farther from its nearest neighbour than is usual, and unlike it. Both are squared.
_STRAY = 10
_UNLIKE = 0.6
FEWEST_ROWS = 5  # of a cluster that nobody asked for


@dataclass(frozen=True)
class Goal:
    """What the user has said about the clusters and their graph."""

    n_clusters: int | None = None
    target_clusters: int | None = None
    n_neighbors: int | None = None
    graph_weights: str | None = None

    @property
    def count(self) -> int | None:
        return self.n_clusters or self.target_clusters


class Cut(NamedTuple):
    labels: Array  # of the points: 0, 1, 2, ...
    supernodes: Supernodes
    recipe: GraphRecipe
    strays: Array  # marks the points that are near no others, and have a label only for form

    @property
    def objective(self) -> float:
        return across_graphs(self.labels, self.supernodes)

    @property
    def conductance(self) -> float:
        return conductance(self.supernodes.nodes.graph.flows(self.labels))


def cut(points: Points, neighbors: Neighbors, goal: Goal, ids: Array) -> Cut:
    """`ids` are those of the points' clusters so far, or -1."""
    if len(points) == 1:
        return _alone(points)
    size = len(points) / (goal.count or np.sqrt(len(points)))
    k = goal.n_neighbors or min(int(np.ceil(2 * np.sqrt(size))), MOST_NEIGHBORS)
    found = _of_graph(GraphRecipe(k, goal.graph_weights or "local"), points, neighbors, goal, ids)
    if not goal.n_clusters:
        return found if goal.target_clusters else _tidied(found, points)
    if size < _SMALL_CLUSTER and not goal.graph_weights:
        along_curves = _of_graph(GraphRecipe(k, "regression"), points, neighbors, goal, ids)
        if along_curves.conductance < _CURVES * found.conductance:
            return along_curves
    if goal.n_clusters <= MANY and _halves_a_flat(found, points):
        # Modularity would rather halve a large subspace than spend a cluster on a small one.
        free = cut(points, neighbors, replace(goal, n_clusters=None), ids)
        return free if free.labels.max() == found.labels.max() else found
    return found


def _of_graph(
    recipe: GraphRecipe, points: Points, neighbors: Neighbors, goal: Goal, ids: Array
) -> Cut:
    previous = np.unique(np.append(ids, NO_CLUSTER), return_inverse=True)[1][:-1] - 1
    nodes = nodes_of(points, neighbors, recipe)
    supernodes = Supernodes.gather(nodes, goal.count or previous.max() + 1)
    labels = _best(_candidates(supernodes, goal, previous), supernodes, goal, points)
    nearest = neighbors.distances[:, 0]
    strays = (nearest > max(_STRAY * np.median(nearest), _UNLIKE)) & (points.copies == 1)
    return Cut(labels, supernodes, recipe, strays)


def nodes_of(points: Points, neighbors: Neighbors, recipe: GraphRecipe) -> Nodes:
    masses = masses_of(points.weights)
    graph = recipe.build(neighbors, points.codes, masses)
    return Nodes(graph, masses, points.codes, unit(points.coordinates), neighbors.signed)


class _Candidate(NamedTuple):
    labels: Array
    lead: float = 0.0


def _candidates(supernodes: Supernodes, goal: Goal, previous: Array) -> list[_Candidate]:
    """The tree's best cut, and the spectrum's into as many, and the clusters so far."""
    tree, graph = Tree.grow(supernodes), supernodes.nodes.graph
    fewest, most = _allowed(goal, len(supernodes))
    count = best_count(objective_by_count(tree), fewest, most)
    branches = tree.cut(count)
    proposals = [_Candidate(supernodes.graph.polished(branches)[supernodes.labels])]
    if count <= MANY:
        proposals.append(_Candidate(spectral_cut(supernodes, count)))
    if previous.max() != NO_CLUSTER:
        proposals.append(_Candidate(previous, _HYSTERESIS))
    polished = [_Candidate(graph.polished(labels), lead) for labels, lead in proposals]
    allowed = [each for each in polished if fewest <= each.labels.max() + 1 <= most]
    return [_Candidate(branches[supernodes.labels]), *allowed]


def _best(
    candidates: list[_Candidate], supernodes: Supernodes, goal: Goal, points: Points
) -> Array:
    if goal.n_clusters and is_exact(points.coordinates):
        scores = [lead - coding_length(labels, points.coordinates) for labels, lead in candidates]
    else:
        judge = given_count if goal.n_clusters else objective
        scores = [lead + judge(labels, supernodes) for labels, lead in candidates]
    return candidates[np.argmax(scores)].labels


def _halves_a_flat(found: Cut, points: Points) -> bool:
    joined = join_flats(found.labels, found.supernodes.nodes, points.lengths)
    return bool(joined.max() < found.labels.max())


def _tidied(found: Cut, points: Points) -> Cut:
    """Where the number of clusters is free, it follows what the rows show and a graph cannot."""
    labels = _parted(found.labels, found.supernodes, points.copies)
    labels = join_flats(labels, found.supernodes.nodes, points.lengths)
    return found._replace(labels=_without_noise(labels, found.strays))


def _parted(labels: Array, supernodes: Supernodes, copies: Array) -> Array:
    """No cluster lies on both sides of a gap, unless one side has only a few strays."""
    if not supernodes.gaps:
        return labels
    sides = supernodes.gaps[0][supernodes.labels]
    cells = renumber(labels * (sides.max() + 1) + sides)
    is_stray = np.bincount(cells, copies)[cells] < FEWEST_ROWS
    return renumber(np.where(is_stray, majorities(labels, cells)[labels], cells))


def _without_noise(labels: Array, strays: Array) -> Array:
    """Strays find only each other, but that makes them no cluster."""
    is_noise = np.bincount(labels, strays) > np.bincount(labels) / 2
    return renumber(np.where(is_noise[labels], np.bincount(labels, ~strays).argmax(), labels))


def _alone(points: Points) -> Cut:
    """One point is its own neighbour."""
    recipe, itself = (
        GraphRecipe(1, "local"),
        Neighbors(np.zeros((1, 1), np.int32), np.zeros((1, 1))),
    )
    label = np.zeros(1, np.intp)
    return Cut(
        label, Supernodes(nodes_of(points, itself, recipe), label), recipe, np.zeros(1, bool)
    )


def _allowed(goal: Goal, n_supernodes: int) -> tuple[float, float]:
    """The fewest and the most clusters."""
    if goal.n_clusters:
        return min(goal.n_clusters, n_supernodes), goal.n_clusters
    if goal.target_clusters:
        return min(goal.target_clusters / _ABOUT, n_supernodes), goal.target_clusters * _ABOUT
    return 1, n_supernodes
