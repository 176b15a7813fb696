"""One recluster, from a sample to the next clustering. It changes nothing that it is given."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array, at_positions
from streamsc.algorithm.clustering.cut import Cut, cut
from streamsc.algorithm.clustering.protection import Protected, impose, kinds_around, with_kind
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.coding.preparation import Preparation
from streamsc.algorithm.labelling.clusters import Clusters
from streamsc.algorithm.labelling.predictor import Predictor
from streamsc.algorithm.labelling.refinement import refined
from streamsc.algorithm.labelling.screen import Screen
from streamsc.algorithm.sample.points import N_LEVELS
from streamsc.algorithm.sample.reservoir import Sample
from streamsc.model.clustering import PINS, Change, Clustering, pins_among
from streamsc.model.events import Event
from streamsc.model.settings import Settings
from streamsc.model.tracker import EDITED, Overlap, Tracker

# With a number as `half_life`, a point goes when it has not been seen for one and a half of them.
HALF_LIVES_KEPT = 1.5
# The newest tenth of the points name nine in ten of their neighbours after some slot. If that is
# past a quarter of the sample, the points before it may be out of date.
_NEWEST = 0.1
_OUT_OF_DATE = 0.25
# Clusters are concurrent if one row's cluster differs from the next's nearly as often as by chance.
_CONCURRENT = 0.8
_MOST_KINDS = 100  # that are protected at a time


class Request(NamedTuple):
    """Why a recluster is made."""

    now: int
    kinds: Sequence[Array] = ()  # the numbers of some rows of each new one
    changed: bool = False  # the monitor has seen a change
    asked: bool = False  # by the user


@dataclass(frozen=True)
class Recluster:
    sample: Sample
    preparation: Preparation
    encoder: Encoder
    before: Clustering | None
    settings: Settings
    request: Request
    found: Cut | None = None  # of the whole sample, if the trial of its code has made it

    def __call__(self) -> Change:
        started = time.perf_counter()
        now, settings, before = self.request.now, self.settings, self.before
        latest = self.sample.points.seen.max()  # so that an outage of blank rows ages nothing
        oldest = int(latest - HALF_LIVES_KEPT * (settings.fading or now))
        most_kinds = min(_MOST_KINDS, settings.max_points // (2 * PINS))
        tracker = (before.tracker if before else Tracker()).released(oldest, most_kinds)
        everyone = _unpinned(self.sample, tracker)
        kept = _since(everyone, oldest)
        sample, found = self._cut(everyone, kept)
        remembered_from = before.remembered_from if before else 0
        if recent := self._more_recent(sample, found):
            remembered_from, later, sample, found = recent
            kept = kept[later]

        if settings.n_clusters:
            found = found._replace(labels=refined(sample.points.embedded, found.labels))
        sample, found, kept_ids, born = self._protect(sample, found)
        clusters, positions = Clusters.fit(sample.points, found, self.encoder, sample.usual)
        everyones = np.full((N_LEVELS, len(everyone)), NO_CLUSTER)
        everyones[:, kept] = positions
        tracker, level_ids, events = self._name(tracker, clusters, everyones, kept_ids, born)

        outliers = bool(settings.label_outliers)
        screen = None if outliers else Screen.fit(sample.points, clusters.mixture, self.encoder)
        predictor = Predictor(self.preparation, self.encoder, clusters, level_ids, outliers, screen)
        relabelled = _relabelled(sample, level_ids, positions, now)
        if remembered_from and not (before and before.remembered_from):
            events.insert(0, Event("forget", now))
        agreement = float(np.mean(relabelled.ids == sample.ids))
        after = Clustering(
            predictor, relabelled, tracker, remembered_from, before.first if before else None
        )
        return Change(
            before, after, events if before else [], agreement, time.perf_counter() - started
        )

    def _cut(self, sample: Sample, slots: Array) -> tuple[Sample, Cut]:
        """Of the points in these slots, with their neighbours brought up to date."""
        if len(slots) < len(sample):
            sample = sample.only(slots)
        elif self.found and len(sample) == len(self.sample):
            return sample, self.found
        sample = replace(sample, lists=sample.lists.updated(sample.points.codes))
        return sample, cut(sample.points, sample.lists.neighbors(), self.settings.goal, sample.ids)

    def _more_recent(self, sample: Sample, found: Cut) -> tuple[int, Array, Sample, Cut] | None:
        """A given number of clusters cannot cover every past regime. So after a change, the points
        that no new one is near are forgotten, if the rest then make better clusters."""
        settings, neighbors = self.settings, sample.lists.neighbors().indices
        if not (
            settings.n_clusters and settings.adaptive and self.request.changed and neighbors.size
        ):
            return None
        first = int(np.quantile(neighbors[int((1 - _NEWEST) * len(sample)) :], _NEWEST))
        if first < _OUT_OF_DATE * len(sample):
            return None
        row = int(sample.points.numbers[first])
        later = _since(sample, row)
        smaller, theirs = self._cut(sample, later)
        is_better = theirs.objective > found.objective and theirs.labels.max() >= found.labels.max()
        return (
            (row, later, smaller, theirs) if is_better and _are_concurrent(theirs.labels) else None
        )

    def _protect(self, sample: Sample, found: Cut) -> tuple[Sample, Cut, dict[int, int], list[int]]:
        """With new kinds pinned, and each protected cluster made one of the cut's.

        It also gives the protected clusters' ids by position, and the new kinds' positions.
        """
        nodes, pinned = found.supernodes.nodes, sample.points.pinned.copy()
        reasons = self.before.tracker.protected if self.before else {}
        ids, protected = np.unique(sample.ids[pinned]).tolist(), []
        for each in ids:
            members = sample.ids == each
            protected.append(
                Protected(members, np.flatnonzero(pinned & members), reasons[each] != EDITED)
            )
        unplaced, taken = sample.ids == NO_CLUSTER, np.isin(sample.ids, ids)
        for numbers in () if self.settings.n_clusters else self.request.kinds:
            seeds = np.flatnonzero(np.isin(sample.points.numbers, numbers) & ~pinned)
            if 2 * len(seeds) <= len(numbers):
                continue
            for members in kinds_around(seeds, nodes.graph, unplaced, taken):
                kind = Protected(members, pins_among(seeds[members[seeds]]), is_kind=True)
                protected = with_kind(protected, kind, nodes.graph)
                pinned[protected[-1].pins] = True
        if not protected:
            return sample, found, {}, []
        labels = impose(found.labels, protected, nodes, self.settings.n_clusters)
        positions = [labels.item(each.pins[0]) for each in protected]
        sample = replace(sample, points=replace(sample.points, pinned=pinned))
        kept_ids = dict(zip(positions, ids, strict=False))
        return sample, found._replace(labels=labels), kept_ids, positions[len(ids) :]

    def _name(
        self,
        tracker: Tracker,
        clusters: Clusters,
        positions: Array,
        kept_ids: dict[int, int],
        born: list[int],
    ) -> tuple[Tracker, list[Array], list[Event]]:
        """Given where every point of the old sample now is, at each level."""
        now, points, level_ids = self.request.now, self.sample.points, []
        earlier = self.before.predictor.level_ids if self.before else [np.empty(0, np.int64)]
        for level, count in enumerate(clusters.levels.counts):
            old = np.unique(earlier[level]) if level < len(earlier) else np.empty(0, np.int64)
            had = points.ids[:, level] if len(old) else np.full(len(points), NO_CLUSTER)
            tenures = (now + 1.0 - points.joined[:, level]) ** 2
            overlap = Overlap.of(old, had, tenures, positions[level], count)
            if level != clusters.levels.usual:
                tracker, ids = tracker.named_level(overlap, asked=self.request.asked)
            elif self.settings.n_clusters:
                reuse = not self.settings.fading
                tracker, ids, events = tracker.numbered(overlap, kept_ids, now, reuse=reuse)
            else:
                tracker, ids, events = tracker.named(overlap, kept_ids, born, now)
            level_ids.append(ids)
        return tracker, level_ids, events


def _unpinned(sample: Sample, tracker: Tracker) -> Sample:
    """With pins only in the clusters that are still protected."""
    pinned = sample.points.pinned & np.isin(sample.ids, list(tracker.protected))
    return replace(sample, points=replace(sample.points, pinned=pinned))


def _since(sample: Sample, row: int) -> Array:
    return np.flatnonzero((sample.points.seen >= row) | sample.points.pinned)


def _relabelled(sample: Sample, level_ids: list[Array], positions: Array, now: int) -> Sample:
    columns = [at_positions(*pair, NO_CLUSTER) for pair in zip(level_ids, positions, strict=True)]
    ids, points = np.column_stack(columns), sample.points
    joined = np.where(ids == points.ids, points.joined, now)
    return replace(sample, points=replace(points, ids=ids, joined=joined))


def _are_concurrent(labels: Array) -> bool:
    """If they are not, the rows come in bursts or sorted, and earlier kinds may well come back."""
    shares = np.bincount(labels) / len(labels)
    return bool(np.mean(labels[1:] != labels[:-1]) >= _CONCURRENT * (1 - shares @ shares))
