"""The clusters in force, with the sample that they came from and the watch on how well they fit."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array, at_positions, thinned
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.coding.fingerprints import fingerprints, first_copies
from streamsc.algorithm.labelling.predictor import Predictor, Verdict
from streamsc.algorithm.sample.points import Points, storable
from streamsc.algorithm.sample.reservoirs import Sample
from streamsc.model.blocks import Arrivals
from streamsc.model.drift import ChangeDetector
from streamsc.model.fitting import Fitted
from streamsc.model.history import History
from streamsc.model.naming import Clustered, first_ids, hand_on_ids
from streamsc.model.novelty import Scan, new_kinds
from streamsc.model.recluster import Reclustered
from streamsc.model.settings import Setup

# The latest rows take no more than this share of the room, or a burst would swamp the graph.
_RECENT_SHARE = 0.1
# The burstiness is an average over this share of the rows that are retained.
_BURSTINESS_MEMORY = 0.5
# No one look counts for more than this in it.
_MOST_WEIGHT = 0.2
# A cluster has up to so many anchors. If all had them, they would take this share of the room.
_ANCHORS, _ANCHORED_SHARE = 48, 0.5


@dataclass
class Current:
    """It lasts as long as its dictionary."""

    predictor: Predictor
    sample: Sample
    detector: ChangeDetector
    recluster_seconds: float = field(default=0.0, init=False)

    @classmethod
    def of(
        cls, fitted: Fitted, before: Self | None, history: History, setup: Setup, now: int
    ) -> Self:
        """Go on from a new dictionary. Its clusters take their ids from those `before`."""
        predictor, result = fitted.predictor(setup.settings), fitted.result
        if before:
            old, new = before._clustered, Clustered(predictor, fitted.sample.points)
            predictor, notices = hand_on_ids(old, new, result, history, setup.settings, now)
        else:
            predictor, notices = first_ids(predictor, history, setup.settings), []
        history.note_recluster(notices, result.since, now)
        current = cls(predictor, fitted.sample, ChangeDetector.of(result.clusters, fitted.unseen))
        current._regroup(predictor, result, fitted.masses, setup.rng(now, "trim"))
        return current

    def adopt(self, result: Reclustered, history: History, setup: Setup, now: int) -> float:
        """Put new clusters into effect. Returns the share of the points that keep their id."""
        old, positions = self._clustered, np.arange(len(result.clusters))
        was = old.predictor.ids[old.points.positions[result.slots]]
        unnamed = replace(old.predictor, clusters=result.clusters, ids=positions, level_ids=[])
        new = old._replace(predictor=unnamed)
        predictor, notices = hand_on_ids(old, new, result, history, setup.settings, now)
        history.note_recluster(notices, result.since, now)
        self._regroup(predictor, result, self.sample.masses(), setup.rng(now, "trim"))
        self.detector.recalibrate(result.clusters)
        return 0.0 if notices else float(np.mean(was == predictor.ids[result.labels]))

    def take(self, arrivals: Arrivals, stride: int, setup: Setup) -> tuple[Verdict, Array]:
        """Count rows that each stand for `stride`, and retain those that win a place.

        Returns their labels, and the numbers of those retained, the worst fitting first.
        """
        retained = arrivals.numbers[:0]
        if setup.near_copies:
            firsts, owners = first_copies(arrivals.rows)
            reading = self.predictor.read(arrivals.rows[firsts]).take(owners)
        else:
            reading = self.predictor.read(arrivals.rows)
        verdict, usable = reading.verdict, (reading.embedded.lengths > 0) & (arrivals.weights > 0)
        if not usable.all():
            arrivals, reading = arrivals.take(usable), reading.take(usable)
        if len(arrivals.numbers):
            rng = setup.rng(int(arrivals.numbers[0]), "sample")
            chosen = rng.permutation(self.sample.offer(reading.positions, stride, rng).nonzero()[0])
            if len(chosen):
                embedded, positions = reading.embedded.take(chosen), reading.positions[chosen]
                self._retain(arrivals.take(chosen), embedded, positions)
                self.sample.trim(rng)
                retained = arrivals.numbers[chosen[np.argsort(-reading.residuals[chosen])]]
            self.detector.update(arrivals, reading, stride, self.sample.size)
        return verdict, retained

    def new_kinds(self, retained: Array, history: History, now: int) -> list[Array]:
        """Given what `take` retained, the numbers of the points of each kind that is new."""
        points, predictor = self.sample.points, self.predictor
        known = at_positions(predictor.clusters.pinned, points.positions, False)
        signed, steady = self.sample.lists.signed, history.is_steady
        scan = Scan(points, points.codes, signed, known, history.remembered_from, now, steady)
        kinds, odd = new_kinds(scan, retained)
        if odd is not None:
            weight = len(retained) / (_BURSTINESS_MEMORY * (points.copies @ points.alive))
            history.burstiness += min(weight, _MOST_WEIGHT) * (odd - history.burstiness)
        return [points.numbers[kind] for kind in kinds]

    def retain_recent(self, setup: Setup, now: int) -> None:
        """After a change, the latest rows matter more than their chance of a place gave them."""
        if self.detector.recent and not self.sample.is_whole:
            points, most = self.sample.points, int(_RECENT_SHARE * self.sample.capacity) + 1
            recent = self.detector.latest().take(slice(-most, None))
            prints = fingerprints(recent.rows, self.predictor.encoder.geometry)
            absent = np.flatnonzero(~np.isin(prints, points.fingerprints[points.alive]))
            if len(absent):
                arrivals = recent.take(setup.rng(now, "recent").permutation(absent))
                embedded = self.predictor.embed(arrivals.rows)
                self._retain(arrivals, embedded, self.predictor.place(embedded)[0])

    def retain_apart(self, arrivals: Arrivals) -> None:
        """Count rows as fitting no cluster, and give each a place."""
        count = len(arrivals.numbers)
        self.sample.counts[:, NO_CLUSTER] += count
        self._retain(arrivals, self.predictor.embed(arrivals.rows), np.full(count, NO_CLUSTER))

    def anchors_of(self, cluster: int, points: Points, taken: Array) -> Array:
        """The numbers of some of these points from all over a cluster, but none that are taken."""
        ids = self.predictor.ids.tolist()
        own = points.numbers[points.alive & (points.positions == ids.index(cluster))]
        most = min(_ANCHORS, max(int(_ANCHORED_SHARE * self.sample.capacity) // len(ids), 1))
        return thinned(np.setdiff1d(own, taken), most)

    def retained_since(self, row: int) -> Arrivals:
        points = self.sample.points
        slots = np.flatnonzero(points.alive & (points.numbers >= row))
        slots = slots[np.argsort(points.numbers[slots])]
        return Arrivals(points.rows[slots], points.numbers[slots], points.weights[slots])

    def would_suspect(self, rows: Array, stride: int) -> bool:
        """Whether these rows alone are reason to look closely."""
        embedded = self.predictor.embed(rows)
        residuals = self.predictor.place(embedded)[1]
        return self.detector.would_suspect(embedded.outside, residuals, stride)

    def snapshot(self) -> Clustered:
        """The clusters and their points as they are now, for another thread."""
        return Clustered(self.predictor, self.sample.points.snapshot())

    @property
    def _clustered(self) -> Clustered:
        return Clustered(self.predictor, self.sample.points)

    def _retain(self, arrivals: Arrivals, embedded: Embedded, positions: Array) -> None:
        encoder, (rows, numbers, weights) = self.predictor.encoder, arrivals
        kept = storable(rows, encoder) if self.sample.points.rows.shape[1] else None
        prints = fingerprints(rows, encoder.geometry)
        self.sample.add(Points.of(embedded, encoder, kept, prints, numbers, weights, positions))

    def _regroup(
        self, predictor: Predictor, result: Reclustered, masses: Array, rng: np.random.Generator
    ) -> None:
        """Move the sample to the new clusters, and only then label by them."""
        sample, points, known = self.sample, self.sample.points, len(result.lists)
        positions = np.full(len(points), NO_CLUSTER)
        if len(later := known + np.flatnonzero(points.alive[known:])):
            positions[later] = predictor.place(points.embedded.take(later))[0]
        positions[result.slots], sample.lists = result.labels, result.lists
        old = points.seen < result.since
        masses = np.where(old, np.minimum(masses, 1), masses)  # for those that are spared
        old[result.slots] = False
        sample.forget(old)
        sample.regroup(positions, len(predictor.ids), masses * ~old)
        sample.trim(rng)
        self.predictor, self.recluster_seconds = predictor, result.seconds
