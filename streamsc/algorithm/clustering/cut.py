"""From the points' neighbours to their clusters.

The tree, the spectrum and the clusters so far each propose a partition. Each is polished point by
point, and the objective chooses.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array, majorities, renumber, unit
from streamsc.algorithm.clustering.flats import join_flats
from streamsc.algorithm.clustering.graph import Graph, GraphRecipe, conductance, leaks, masses_of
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
from streamsc.algorithm.clustering.supernodes import Nodes, Supernodes
from streamsc.algorithm.clustering.tree import Tree
from streamsc.algorithm.sample.neighbors import Neighbors
from streamsc.algorithm.sample.points import Points

# A point has twice the root of its cluster's size as neighbours, within these limits.
MOST_NEIGHBORS = 15
_FEWEST_NEIGHBORS = 3
_ASSUMED_SIZE = 9  # the least, for that rule, where the number of clusters is not known
_ASSUMED_CLUSTERS = 16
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
_LOOSE = 1 / 3  # the share of a cluster's edge weight that leaves it
FEWEST_ROWS = 5  # of a cluster that nobody asked for


@dataclass(frozen=True)
class Goal:
    """What the user has said about the clusters and their graph."""

    n_clusters: int | None = None
    target_clusters: int | None = None
    n_neighbors: int | None = None
    graph_weights: str | None = None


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
    previous = np.unique(np.append(ids, NO_CLUSTER), return_inverse=True)[1][:-1] - 1
    given = goal.n_clusters or goal.target_clusters
    size = len(points) / given if given else max(len(points) / _ASSUMED_CLUSTERS, _ASSUMED_SIZE)
    k = goal.n_neighbors or int(np.clip(2 * np.sqrt(size), _FEWEST_NEIGHBORS, MOST_NEIGHBORS))
    found = _cut(points, neighbors, GraphRecipe(k, goal.graph_weights or "local"), goal, previous)
    if goal.n_clusters and size < _SMALL_CLUSTER and not goal.graph_weights:
        along_curves = _cut(points, neighbors, GraphRecipe(k, "regression"), goal, previous)
        if along_curves.conductance < _CURVES * found.conductance:
            return along_curves
    return found


def nodes_of(points: Points, neighbors: Neighbors, recipe: GraphRecipe) -> Nodes:
    masses = masses_of(points.weights)
    graph = recipe.build(neighbors, points.codes, masses)
    return Nodes(graph, masses, points.codes, unit(points.coordinates), neighbors.signed)


def _cut(
    points: Points, neighbors: Neighbors, recipe: GraphRecipe, goal: Goal, previous: Array
) -> Cut:
    nodes = nodes_of(points, neighbors, recipe)
    expected = goal.n_clusters or goal.target_clusters or previous.max() + 1
    supernodes = Supernodes.gather(nodes, expected)
    tree = Tree.grow(supernodes)
    fewest, most = _allowed(goal, len(supernodes))
    count = best_count(objective_by_count(tree), fewest, most)

    graph = nodes.graph
    from_tree = supernodes.graph.polished(tree.cut(count))[supernodes.labels]
    proposals = [from_tree, spectral_cut(supernodes, count)]
    if previous.max() != NO_CLUSTER:
        proposals.append(previous)
    candidates = [tree.cut(count)[supernodes.labels], *map(graph.polished, proposals)]
    if goal.n_clusters and is_exact(points.coordinates):
        scores = -np.array([coding_length(each, points.coordinates) for each in candidates])
    else:
        judge = given_count if goal.n_clusters else objective
        scores = np.array([judge(each, supernodes) for each in candidates])
    scores[3:] += _HYSTERESIS
    counts = np.array([each.max() + 1 for each in candidates])
    labels = candidates[np.where((fewest <= counts) & (counts <= most), scores, -np.inf).argmax()]
    is_free = not (goal.n_clusters or goal.target_clusters)
    nearest = neighbors.distances[:, 0]
    strays = (nearest > max(_STRAY * np.median(nearest), _UNLIKE)) & (points.copies == 1)
    if is_free:
        labels = join_flats(_parted(labels, supernodes, points.copies), nodes, points.lengths)
        labels = _without_noise(labels, graph, strays, previous)
    return Cut(labels, supernodes, recipe, strays)


def _parted(labels: Array, supernodes: Supernodes, copies: Array) -> Array:
    """No cluster lies on both sides of a gap, unless one side has only a few strays."""
    if not supernodes.gaps:
        return labels
    sides = supernodes.gaps[0][supernodes.labels]
    cells = renumber(labels * (sides.max() + 1) + sides)
    is_stray = np.bincount(cells, copies)[cells] < FEWEST_ROWS
    return renumber(np.where(is_stray, majorities(labels, cells)[labels], cells))


def _without_noise(labels: Array, graph: Graph, strays: Array, previous: Array) -> Array:
    """Strays find only each other, but that makes them no cluster. Nor is a loose heap of the rows
    that fitted none so far, of which the sample keeps more than their share."""
    is_loose = leaks(graph.flows(labels)) > _LOOSE
    misfits = (previous == NO_CLUSTER) & is_loose[labels] & (previous.max() != NO_CLUSTER)
    is_noise = np.bincount(labels, strays | misfits) > np.bincount(labels) / 2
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
