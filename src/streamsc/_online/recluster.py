"""Clustering the retained sample again: update its graph, choose what to remember, and cut."""

import time
from dataclasses import dataclass

import numpy as np

from streamsc._arrays import NO_CLUSTER, Array
from streamsc._clustering.counting import join_halves
from streamsc._clustering.partition import CodedPoints, Partition, graph_recipes, partition
from streamsc._coding.encoder import Encoder
from streamsc._labelling.clusters import Clusters
from streamsc._online.memory import are_enough, survey
from streamsc._online.settings import Setup
from streamsc._sample.neighbors import NeighborLists
from streamsc._sample.reservoirs import Sample

# Clusters that lose this share of their edges may be mere pieces of one, as in a sorted file.
_BLURRED = 0.05


@dataclass(frozen=True)
class Reclustered:
    clusters: Clusters
    lists: NeighborLists  # the graph that was cut
    slots: Array  # of its points
    labels: Array  # each one's position among the clusters; -1 fits none
    since: int = 0  # points last seen before this row were left out, to be forgotten
    seconds: float = 0.0


def recluster(
    sample: Sample, encoder: Encoder, before: Clusters | None, setup: Setup, now: int
) -> Reclustered:
    """`before` has the clusters that the points' positions refer to. Only the graph is changed."""
    started, settings, rng = time.perf_counter(), setup.settings, setup.rng(now, "recluster")

    def cut(remembered: Sample) -> tuple[Array, CodedPoints, Partition]:
        slots, coded = _coded(remembered, encoder)
        count, previous = settings.n_clusters, remembered.points.positions[slots]
        recipes = graph_recipes(len(slots), count, settings.n_neighbors, settings.graph_weights)
        return slots, coded, partition(coded, recipes, count, previous, rng)

    sample.link()
    since = survey(sample).since if before and settings.adaptive else 0
    remembered = sample.since(since) if since else sample
    slots, coded, found = cut(remembered)
    if before and since:
        points, count = sample.points, settings.n_clusters or len(before)
        seen = points.seen[slots]
        if not (
            are_enough(_majorities(points.positions[slots], found.labels), seen, count)
            or are_enough(_plain_clusters(found, rng), seen, count)
        ):
            since, remembered, (slots, coded, found) = 0, sample, cut(sample)
    clusters, labels = Clusters.fit(coded, found, before.levels.counts if before else [])
    return Reclustered(
        clusters, remembered.lists, slots, labels, since, time.perf_counter() - started
    )


def _coded(sample: Sample, encoder: Encoder) -> tuple[Array, CodedPoints]:
    points, slots = sample.points, np.flatnonzero(sample.points.alive)
    which = slots if len(slots) < len(points) else slice(None)
    embedded, codes = points.embedded.take(which), points.codes[which]
    return slots, CodedPoints(
        embedded, codes, points.weights[slots], sample.lists.neighbors(), encoder
    )


def _majorities(positions: Array, labels: Array) -> Array:
    """For each point, the earlier cluster that most of its new one was in, or -1.

    Rows of a new kind are scattered over the earlier clusters, but seldom give one a majority.
    """
    table = np.zeros((labels.max() + 2, positions.max() + 2), np.intp)
    np.add.at(table, (labels, positions + 1), 1)
    most = 2 * table.max(axis=1) > table.sum(axis=1)
    return np.where(most, table.argmax(axis=1) - 1, NO_CLUSTER)[labels]


def _plain_clusters(found: Partition, rng: np.random.Generator) -> Array:
    """The labels with parts of one subspace joined, or none if the clusters are blurred."""
    labels, kept = np.full(len(found.labels), NO_CLUSTER), found.labels != NO_CLUSTER
    if found.pieces and found.leak < _BLURRED:
        labels[kept] = join_halves(found.pieces.graph, found.labels[kept], rng)
    return labels
