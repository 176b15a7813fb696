"""Clustering the retained sample again: update its graph, choose what to remember, and cut."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array, at_positions, contingency
from streamsc.algorithm.clustering.anchoring import no_more_than, with_anchored
from streamsc.algorithm.clustering.halves import join_halves
from streamsc.algorithm.clustering.partition import (
    CodedPoints,
    Partition,
    Start,
    graph_recipes,
    partition,
    partition_copies,
)
from streamsc.algorithm.clustering.pinning import OLDER, age, heirs
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.labelling.clusters import Clusters
from streamsc.algorithm.sample.neighbors import NeighborLists
from streamsc.algorithm.sample.reservoirs import Sample
from streamsc.model.memory import are_enough, spared, survey
from streamsc.model.novelty import are_new
from streamsc.model.settings import Setup

# Clusters that lose this share of their edges may be mere pieces of one, as in a sorted file.
_BLURRED = 0.05
# No more clusters than this stay pinned: those that have had rows most lately.
_MOST_PINNED = 100
# A new kind takes in the points that fit none, in so many steps from one of so many neighbours.
_SPREAD, _BESIDE = 10, 5


class Earlier(NamedTuple):
    """What a recluster goes on from."""

    clusters: Clusters  # that the points' positions refer to
    remembered_from: int  # points last seen before this row are all that is left of their clusters
    news: Sequence[Array] = ()  # the numbers of the points of each new kind
    anchors: Mapping[int, Array] = {}  # and of the anchors of the clusters at these positions


@dataclass(frozen=True)
class Reclustered:
    clusters: Clusters
    lists: NeighborLists  # the graph that was cut
    slots: Array  # of its points
    labels: Array  # each one's position among the clusters; -1 fits none
    born: Array  # marks the clusters whose points are all recent
    announced: Array  # and those of them that are the new kinds which it was given
    since: int = 0  # points last seen before this row were left out, to be forgotten
    anchored: dict[int, int] = field(default_factory=dict)  # such clusters' positions, by the old
    seconds: float = 0.0


def recluster(
    sample: Sample, encoder: Encoder, before: Earlier | None, setup: Setup, now: int
) -> Reclustered:
    """Of the sample, only the graph is changed."""
    started, settings, rng = time.perf_counter(), setup.settings, setup.rng(now, "recluster")
    points, known = sample.points, len(before.clusters) if before else 0
    sample.link()
    previous, pinned = _with_news(sample, before)
    anchors = _anchor_slots(sample, before.anchors if before else {})
    for position, own in anchors.items():
        previous[own] = position

    cut = _Cutter(sample, encoder, setup, rng, previous, anchors)
    recent = cut.recent(before.remembered_from, pinned) if before and settings.adaptive else None
    # A new kind is no reason to redraw the other clusters.
    since, lists, pinned, slots, coded, found = recent or cut.of(
        sample, pinned, update_only=len(pinned) > known
    )
    clusters, labels = Clusters.fit(coded, found, before.clusters.levels.counts if before else [])
    places = heirs(labels, _pins(previous[slots], pinned), len(pinned))
    born = are_new(labels, points.numbers[slots], points.copies[slots], len(clusters))
    announced = np.zeros(len(clusters), bool)
    for position, place in enumerate(places[known:], known):
        if place >= 0:  # it may have gone to a cluster that was there before
            host = points.numbers[slots[labels == place]]
            kind = points.numbers[previous == position]
            announced[place] |= (
                born[place] or age(host, now) <= OLDER * age(kind, now) or 2 * len(kind) > len(host)
            )
    born |= announced | setup.near_copies  # those do not split, so one with no id is new
    anchored = {
        at: int(found.labels[np.searchsorted(slots, own[0])]) for at, own in anchors.items()
    }
    clusters = replace(clusters, pinned=_latest(places, labels, points.seen[slots], len(clusters)))
    seconds = time.perf_counter() - started
    marks = (born, announced, since, anchored)
    return Reclustered(clusters, lists, slots, labels, *marks, seconds)


class _Cut(NamedTuple):
    since: int  # points last seen before this row were left out
    lists: NeighborLists
    pinned: Array
    slots: Array
    points: CodedPoints
    found: Partition


class _Cutter(NamedTuple):
    whole: Sample
    encoder: Encoder
    setup: Setup
    rng: np.random.Generator
    previous: Array  # the points' positions
    anchors: Mapping[int, Array]  # their slots

    def recent(self, remembered_from: int, pinned: Array) -> _Cut | None:
        """Without the points that the stream has left, if it has and the rest are a fair sample."""
        whole, points, count = self.whole, self.whole.points, self.setup.settings.n_clusters
        if not (since := survey(whole, remembered_from).since):
            return None
        kept, pins = (points.seen >= since) | np.isin(points.numbers, whole.anchors), pinned
        if not count:
            kept = kept | spared(whole, self.previous)
            pins = pinned | _mostly(self.previous, kept & (points.seen < since), kept, len(pinned))
        cut = self.of(whole.only(kept), pins, update_only=False)
        enough = partial(are_enough, points.seen[cut.slots], count or int(np.sum(~pinned)))
        earlier = _majorities(points.positions[cut.slots], cut.found.labels)
        fair = enough(earlier) or enough(_plain_clusters(cut.found, self.rng))
        return cut._replace(since=since) if fair else None

    def of(self, sample: Sample, pinned: Array, *, update_only: bool) -> _Cut:
        """Of the whole sample, or of a part of it."""
        settings, (slots, coded) = self.setup.settings, _coded(sample, self.encoder)
        count, last = settings.n_clusters, self.previous[slots]
        recipes = graph_recipes(len(slots), count, settings.n_neighbors, settings.graph_weights)
        if self.setup.near_copies:
            found = partition_copies(coded, recipes[0])
        else:
            pins = _pins(last, pinned | np.isin(np.arange(len(pinned)), list(self.anchors)))
            growing = self.whole.is_whole or sample is not self.whole
            start = Start(last, pins, sample.points.numbers[slots], growing, update_only)
            found = partition(coded, recipes, count, start, self.rng)
        if places := [np.searchsorted(slots, own) for own in self.anchors.values()]:
            labels = with_anchored(found.labels, last, places)
            labels = no_more_than(count, labels, places, coded.codes) if count else labels
            found = found._replace(labels=labels)
        return _Cut(0, sample.lists, pinned, slots, coded, found)


def anchored_rows(anchors: Mapping[int, Array]) -> Array:
    return np.concatenate([np.empty(0, np.int64), *anchors.values()])


def _anchor_slots(sample: Sample, anchors: Mapping[int, Array]) -> dict[int, Array]:
    numbers, alive = sample.points.numbers, sample.points.alive
    found = {at: np.flatnonzero(alive & np.isin(numbers, own)) for at, own in anchors.items()}
    return {at: slots for at, slots in found.items() if len(slots)}


def _with_news(sample: Sample, before: Earlier | None) -> tuple[Array, Array]:
    """The points' positions, with one more for each new kind; and which of those are pinned."""
    positions = sample.points.positions.copy()
    if before is None:
        return positions, np.zeros(0, bool)
    points, pinned = sample.points, before.clusters.pinned
    for numbers in before.news:
        members = points.alive & np.isin(points.numbers, numbers)
        # A recluster that was under way may have found it first.
        hosts = _mostly(positions, members, points.alive, len(pinned))
        if not at_positions(hosts, positions[members], False).sum() > members.sum() / 2:
            positions[members], pinned = len(pinned), np.append(pinned, True)
    # The rest of a new kind fits no cluster either, and lies beside the part that was seen.
    now = points.numbers.max()
    began = now - OLDER * max((age(numbers, now) for numbers in before.news), default=0)
    for _ in range(_SPREAD if before.news else 0):
        unfit = np.flatnonzero(points.alive & (positions == NO_CLUSTER) & (points.numbers >= began))
        named = sample.lists.indices[unfit, :_BESIDE]
        around = np.where(named >= 0, positions[named], NO_CLUSTER).max(axis=1)
        positions[unfit] = np.where(around >= len(before.clusters), around, NO_CLUSTER)
    return positions, pinned


def _pins(positions: Array, pinned: Array) -> Array:
    return np.where(at_positions(pinned, positions, False), positions, NO_CLUSTER)


def _mostly(positions: Array, marked: Array, among: Array, count: int) -> Array:
    """Whether most of each cluster's points `among` these are marked."""
    some, every = (
        np.bincount(positions[which] + 1, minlength=count + 1)[1:]
        for which in (marked & among, among)
    )
    return 2 * some > every


def _latest(places: Array, labels: Array, seen: Array, count: int) -> Array:
    """Marks the clusters at these places, or as many of them as may be pinned."""
    places = np.unique(places[places >= 0])
    if len(places) > _MOST_PINNED:
        last = np.zeros(count + 1, seen.dtype)
        np.maximum.at(last, labels, seen)
        places = places[np.argsort(last[places], kind="stable")[-_MOST_PINNED:]]
    return np.isin(np.arange(count), places)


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
    table = contingency(labels + 1, positions + 1)
    most = 2 * table.max(axis=1) > table.sum(axis=1)
    return np.where(most, table.argmax(axis=1) - 1, NO_CLUSTER)[labels + 1]


def _plain_clusters(found: Partition, rng: np.random.Generator) -> Array:
    """The labels with parts of one subspace joined, or none if the clusters are blurred."""
    labels, kept = np.full(len(found.labels), NO_CLUSTER), found.labels != NO_CLUSTER
    if found.pieces and found.leak < _BLURRED:
        labels[kept] = join_halves(found.pieces.graph, found.labels[kept], rng)
    return labels
