"""From coded points and their neighbours to a partition."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from streamsc.algorithm.arrays import NO_CLUSTER, Array, chunks, inner, majorities, renumber, unit
from streamsc.algorithm.clustering.communities import communities
from streamsc.algorithm.clustering.copies import near_copies
from streamsc.algorithm.clustering.counting import count_clusters
from streamsc.algorithm.clustering.graph import Graph, GraphRecipe
from streamsc.algorithm.clustering.halves import halves, join_halves
from streamsc.algorithm.clustering.judging import leak, merit, scores, silhouette, tightness
from streamsc.algorithm.clustering.kmeans import kmeans_from
from streamsc.algorithm.clustering.linkage import Linkage
from streamsc.algorithm.clustering.outliers import outliers, without
from streamsc.algorithm.clustering.pieces import Pieces
from streamsc.algorithm.clustering.pinning import began_together, with_pinned
from streamsc.algorithm.clustering.spectral import Spectrum
from streamsc.algorithm.clustering.tree import Tree, merged
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.sample.neighbors import Neighbors
from streamsc.algorithm.threads import parallel_map

NEIGHBORS = 20
# Clusters smaller than this have fewer neighbours, and also try a regression that picks a few.
_SMALL_CLUSTER = 150
_ASSUMED_CLUSTERS = 16  # stands in for a number that is not given
# A few points that each stand for many rows are the clusters themselves: noise-free lines, say.
_FEW_POINTS, _MANY_COPIES = 100, 5
_SAME_POINT = 1 - 1e-5
# The other partitions are made by raising much the measure that judges them, and so score too well.
# So the plain spectral cut has this share added to its merit, and the last partition this share.
_SPECTRAL_LEAD, _LAST_LEAD = 0.012, 0.004
# Partitions are also judged by the edges to only so many neighbours. Of those, far fewer cross a
# real gap, and not much fewer a cut through a long cluster.
_SHARP = 2
# Clusters that lose less than this share of their edges are cleanly cut.
_CLEAN = 0.05
# Fewer points than this that lie far from the rest may be outliers.
_FEWEST_APART = 5
_POINTS_AT_ONCE = 4096  # bounds the memory, whatever `max_points` is


class CodedPoints(NamedTuple):
    """Points to partition."""

    embedded: Embedded
    codes: Array  # unit length
    copies: Array  # rows behind each point
    neighbors: Neighbors
    encoder: Encoder


class Start(NamedTuple):
    """What is known of the points already. -1 stands for nothing."""

    labels: Array
    pins: Array  # each of these groups is a cluster, whatever the graph says
    numbers: Array  # where in the stream each came
    growing: bool  # the sample has room for more points
    update_only: bool  # the labels are only to be brought up to date


class Partition(NamedTuple):
    labels: Array  # -1 for an outlier
    recipe: GraphRecipe
    eigenvalues: Array
    pieces: Pieces | None = None  # of the points that are not outliers, unless it took no graph
    plain: Sequence[Array] = ()  # partitions of those points into groups that lie far apart
    leak: float = 0.0  # the share of a cluster's edge weight that leaves it, averaged over clusters
    certain: bool = False  # every point belongs to its cluster, however it fits the subspace

    @classmethod
    def of(cls, labels: Array, pieces: Pieces, spectrum: Spectrum) -> "Partition":
        return cls(labels, pieces.graph.recipe, spectrum.values, pieces)


def graph_recipes(
    n_points: int, n_clusters: int | None, n_neighbors: int | None, weights: str | None
) -> list[GraphRecipe]:
    """The graphs worth building, within what the user fixed. The first is the safest."""
    per_cluster = n_points / (n_clusters or _ASSUMED_CLUSTERS)
    k = min(max(int(2 * per_cluster**0.5), 2), NEIGHBORS)
    recipes = [(k, "local"), (NEIGHBORS, "regression")]
    if n_clusters is None or per_cluster >= _SMALL_CLUSTER:
        recipes = recipes[:1]
    return list(dict.fromkeys(GraphRecipe(n_neighbors or k, weights or w) for k, w in recipes))


def partition(
    points: CodedPoints,
    recipes: list[GraphRecipe],
    n_clusters: int | None,
    start: Start,
    rng: np.random.Generator,
) -> Partition:
    """The best partition. Outliers are left out of the graph."""
    embedded, codes, copies, neighbors, encoder = points
    previous, pins, numbers, growing, update_only = start
    if n_clusters == 1 or len(codes) < 3:
        most = n_clusters or 1 + _are_repeated(copies)
        return Partition(np.minimum(np.arange(len(codes)), most - 1), recipes[0], np.zeros(1))
    if _are_repeated(copies):
        count, lines = connected_components(np.abs(codes @ codes.T) > _SAME_POINT)
        if count <= (n_clusters or count):
            pieces = Pieces.of(recipes[0].build(neighbors, codes, copies), lines.astype(np.intp))
            plain = Linkage.of(pieces.measured_by(embedded.coordinates)).plain_partitions()
            return Partition(pieces.labels, recipes[0], np.zeros(1), pieces, plain)
    dropped, coordinates = outliers(embedded, codes, neighbors, encoder, rng), embedded.coordinates
    if dropped.any():
        dropped &= (copies < _MANY_COPIES * np.median(copies)) & (pins == NO_CLUSTER)
        neighbors, previous, pins = without(neighbors, dropped), previous[~dropped], pins[~dropped]
        codes, copies, coordinates = codes[~dropped], copies[~dropped], coordinates[~dropped]
    graphs = Graphs([recipe.build(neighbors, codes, copies) for recipe in recipes], coordinates)
    last = previous if np.mean(previous != NO_CLUSTER) > 0.5 else None
    if update_only and last is not None:
        found = graphs.carried(last)
    elif n_clusters:
        found = graphs.cut(n_clusters, last, rng)
    else:
        found = graphs.counted(last, rng, growing=growing)
    if found.pieces and pins.max() >= 0:
        graph, allowed = found.pieces.graph, partial(began_together, pins, numbers[~dropped])
        labels = join_halves(graph, with_pinned(found.labels, pins, graph.edges), rng, allowed)
        found = found._replace(labels=labels)
    labels = np.full(len(dropped), NO_CLUSTER)
    labels[~dropped] = _in_order(found.labels)
    leaked = leak(found.labels, found.pieces.graph) if found.pieces else 0.0
    return found._replace(labels=labels, leak=leaked)


def partition_copies(points: CodedPoints, recipe: GraphRecipe) -> Partition:
    """Into groups of near copies."""
    if len(points.codes) < 2:
        return Partition(np.zeros(1, np.intp), recipe, np.zeros(1), certain=True)
    labels = _in_order(near_copies(points.neighbors))
    pieces = Pieces.of(recipe.build(points.neighbors, points.codes), labels)
    return Partition(labels, recipe, np.zeros(1), pieces, certain=True)


@dataclass(frozen=True)
class Graphs:
    """Graphs of the same points, and the ways to partition them."""

    graphs: list[Graph]
    coordinates: Array

    def carried(self, previous: Array) -> Partition:
        """The last partition, brought up to date."""
        labels = self.graphs[0].edges.refined_by_majority(previous)
        pieces = Pieces.gather(self.graphs[0], labels.max() + 1)
        plain = Linkage.of(pieces.measured_by(self.coordinates)).plain_partitions()
        return Partition.of(labels, pieces, Spectrum.of(pieces))._replace(plain=plain)

    def counted(
        self, previous: Array | None, rng: np.random.Generator, *, growing: bool
    ) -> Partition:
        """As many clusters as the first graph shows, and no fewer than lie plainly apart."""
        graph = self.graphs[0]
        last = None if previous is None else graph.edges.refined_by_majority(previous)
        labels, pieces, spectrum = count_clusters(graph, last, rng, growing=growing)
        placed = pieces.measured_by(self.coordinates)
        linkage = Linkage.of(placed)
        plain = linkage.plain_partitions()
        if finer := [each for each in _without_specks(plain) if each.max() > labels.max()]:
            labels = self._by_nearest_piece(finer[-1], placed)
        plain = plain or _far_better_apart(linkage, labels)
        return Partition.of(labels, pieces, spectrum)._replace(plain=plain)

    def cut(self, count: int, previous: Array | None, rng: np.random.Generator) -> Partition:
        """`count` clusters that lie plainly apart, or else the judge's choice among several."""
        first = Pieces.gather(self.graphs[0], count)
        linkage = Linkage.of(first.measured_by(self.coordinates))
        plain = linkage.plain_partitions()
        for labels in _without_specks(plain):
            if labels.max() + 1 == count:
                exact = self._by_nearest_piece(labels, linkage.pieces)
                return Partition.of(exact, first, Spectrum.of(first))._replace(plain=plain)

        def offers(graph: Graph) -> list[tuple[Partition, float]]:
            pieces = first if graph is self.graphs[0] else Pieces.gather(graph, count)
            spectrum = Spectrum.of(pieces)
            found = [] if previous is None else [(_carried(graph, previous, count), _LAST_LEAD)]
            for size in (2 * count + 1, len(pieces)):
                found.append((pieces.point_labels(merged(pieces, spectrum.cut(size), count)), 0))
            if graph is self.graphs[0]:
                rounded = kmeans_from(found[-1][0], graph.codes, graph.masses)
                found.append((graph.edges.refined_by_modularity(rounded), 0))
                found.append((pieces.point_labels(linkage.owners(count)), 0))
                found.append((spectrum.refined(pieces, count), _SPECTRAL_LEAD))
                if (moved := communities(pieces, count)) is not None:
                    found.append((moved, 0))
            return [(Partition.of(labels, pieces, spectrum), lead) for labels, lead in found]

        found, leads = zip(*chain(*parallel_map(offers, self.graphs)), strict=True)
        partitions = [each.labels for each in found]
        judges = [*(graph.edges for graph in self.graphs), self.graphs[0].sharpened(_SHARP)]
        values = np.add(leads, 1) * [merit(labels, judges) for labels in partitions]
        leaks = np.array([leak(labels, self.graphs[0]) for labels in partitions])
        values += tightness(partitions, linkage.pieces, leaks[values.argmax()])
        values = scores(partitions, values, self.coordinates)
        best = found[self._unless_halved(partitions, values, leaks, rng)]
        return best._replace(plain=plain)

    def _by_nearest_piece(self, labels: Array, placed: Pieces) -> Array:
        """Labels of whole pieces, corrected for any point that the graph put in a far one."""
        means, parts = unit(placed.means).T, chunks(len(labels), _POINTS_AT_ONCE)
        nearest = [np.abs(inner(self.coordinates[part], means)).argmax(axis=1) for part in parts]
        return renumber(majorities(placed.labels, labels)[np.concatenate(nearest)])

    def _unless_halved(
        self, partitions: list[Array], values: Array, leaks: Array, rng: np.random.Generator
    ) -> int:
        """The best, unless it halves a subspace and another partition is clean and halves none.

        Halving a huge cluster can have more merit than keeping a small one apart.
        """
        graph, best = self.graphs[0], int(values.argmax())
        leaks = np.where(values > -np.inf, leaks, 1)
        cleanest = int(leaks.argmin())
        cleaner = leaks[cleanest] <= min(_CLEAN, leaks[best] / 2)
        if not (cleaner and halves(graph, partitions[best], rng)):
            return best
        return best if halves(graph, partitions[cleanest], rng) else cleanest


def _far_better_apart(linkage: Linkage, labels: Array) -> list[Array]:
    """Broader groups to be a level, if they lie better apart than these clusters.

    A graph in many parts cannot say which of them belong together, but their distances can.
    """
    if min(labels.max(), linkage.pieces.components().max()) < 2:
        return []
    silhouettes = linkage.silhouettes()[1 : labels.max()]
    broader = linkage.owners(int(silhouettes.argmax()) + 2)[linkage.pieces.labels]
    return _without_specks([broader] * bool(silhouettes.max() > silhouette(labels, linkage.pieces)))


def _without_specks(partitions: list[Array]) -> list[Array]:
    return [labels for labels in partitions if np.bincount(labels).min() >= _FEWEST_APART]


def _carried(graph: Graph, previous: Array, count: int) -> Array:
    """The last partition, brought up to date on this graph."""
    labels = graph.edges.refined_by_majority(previous)
    if labels.max() < count:
        return labels
    return Tree.grow(Pieces.of(graph, labels)).owners(count)[labels]


def _are_repeated(copies: Array) -> bool:
    return bool(len(copies) <= _FEW_POINTS and np.median(copies) >= _MANY_COPIES)


def _in_order(labels: Array) -> Array:
    """Number the clusters by their first points, so that rounding cannot shuffle the ids."""
    firsts = np.full(labels.max() + 1, len(labels))
    np.minimum.at(firsts, labels, np.arange(len(labels)))
    return np.argsort(np.argsort(firsts))[labels]
