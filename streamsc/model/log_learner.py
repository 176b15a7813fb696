"""The learner for log lines, whose kinds are sets of near copies and not subspaces.

Two lines are of one kind if their masked words are the same. They also are if most are, and they
belong to a crowd of such lines: the word that differs is then a variable, such as a user's name.
Each line is judged as it comes, so a new kind is announced at its first line.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import Array, dense, unit
from streamsc.algorithm.clustering.graph import GraphRecipe
from streamsc.algorithm.coding.coders import LSR
from streamsc.algorithm.coding.coders.base import LinearCoding
from streamsc.algorithm.coding.dictionary import Dictionary
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.coding.fingerprints import first_copies
from streamsc.algorithm.coding.geometry import Geometry
from streamsc.algorithm.coding.preparation import Preparation, Rows
from streamsc.algorithm.labelling.clusters import Clusters, Details, Lazy
from streamsc.algorithm.labelling.levels import Levels
from streamsc.algorithm.labelling.mixture import Mixture
from streamsc.algorithm.labelling.predictor import PredictFn, Prediction, Predictor
from streamsc.algorithm.labelling.subspaces import Outline
from streamsc.algorithm.sample.neighbors import NeighborLists
from streamsc.algorithm.sample.points import N_LEVELS, Points, Records
from streamsc.algorithm.sample.reservoir import Sample
from streamsc.model.clustering import Change, Clustering
from streamsc.model.events import Event
from streamsc.model.learner import Learner, Step
from streamsc.model.recluster import HALF_LIVES_KEPT
from streamsc.model.settings import Setup
from streamsc.model.tracker import Tracker
from streamsc.model.warmup import WarmupBuffer

# Cosines of lines with the same words, and with all but one of six or more.
_SAME = 0.99
_ALIKE = 0.805
_CROWD = 8
MOST_KINDS = 500
# The kinds among the first lines are not news.
_FIRST_LINES = 200
# Lines are compared with the known ones, and old ones fade, a stretch at a time.
_STRETCH = 500
# The misfit of an exact copy, which a score is measured against.
_COPY_MISFIT = 1e-5


@dataclass
class LogLearner(Learner):
    looks_at_rows = False

    _changes: list[Change] = field(default_factory=list, init=False, repr=False)

    @classmethod
    def new(cls, setup: Setup) -> Self:
        return cls(setup, 0, WarmupBuffer(0, setup.settings.warmup), None)

    def take(self, rows: Rows, weights: Array, start: int) -> int:
        """Up to the next line that changes the kinds, or else that line alone."""
        room = _STRETCH - self.n_seen % _STRETCH
        if self.warmup:
            room = min(room, max(self.warmup.next_sketch - self.n_seen, 1))
        values, weights = dense(rows.values[start : start + room]), weights[start : start + room]
        lines = unit(np.nan_to_num(values).astype(np.float32))
        usable = np.flatnonzero(lines.any(axis=1) & (weights > 0))
        nearest = self._known(lines[usable])
        count = len(lines) if nearest.min(initial=0) >= 0 else max(usable[nearest < 0][0], 1)
        taken = usable[usable < count]
        if len(taken) and nearest[0] < 0:
            self._publish(self._with_line(lines[0], weights[:1]))
        elif self.clustering:
            slots = nearest[: len(taken)]
            self.clustering.sample.add_copies(slots, self.n_seen + taken, weights[taken], 1)
        if self.warmup:
            self.warmup.add(Rows(values[:count], rows.keys), weights[:count])
        self.n_seen += int(count)
        return int(count)

    def advance(self) -> Iterator[Step]:
        half_life = self.setup.settings.fading
        if half_life and self.clustering and not self.n_seen % _STRETCH:
            self._fade(self.clustering, half_life)
        while self._changes:
            yield self._changes.pop(0)
        if self.warmup and self.n_seen >= self.warmup.next_sketch:
            self.warmup = None

    def recluster(self) -> Iterator[Step]:
        return iter(())

    def _known(self, lines: Array) -> Array:
        """For each line, the point that it counts as a copy of, or -1 if it changes the kinds."""
        if not (self.clustering and len(lines)):
            return np.full(len(lines), -1)
        sample, (firsts, owners) = self.clustering.sample, first_copies(lines)
        cosines = lines[firsts] @ sample.points.codes.T
        nearest = cosines.round(3).argmax(axis=1)  # so that a tie is not left to rounding
        is_full = len(sample) >= self.setup.settings.max_points
        for place in np.flatnonzero(cosines.max(axis=1) <= _SAME):
            kinds = self._crowd(sample, cosines[place])
            has_room = len(kinds) or self.clustering.predictor.counts[0] < MOST_KINDS
            if has_room and not is_full and list(kinds) != [sample.ids[nearest[place]]]:
                nearest[place] = -1
        return nearest[owners]

    def _crowd(self, sample: Sample, cosines: Array) -> list[int]:
        """The kinds that a line shows to be one, if it is like a crowd. The first lives on.

        Only one of them may be a kind that a person has edited.
        """
        alike = np.flatnonzero(cosines > _ALIKE)
        codes = sample.points.codes[alike]
        crowd = alike[np.count_nonzero(codes @ codes.T > _ALIKE, axis=1) >= _CROWD]
        edited = sample.points.pinned[crowd]
        free = np.setdiff1d(sample.ids[crowd], sample.ids[sample.points.pinned]).tolist()
        nearest_edited = sample.ids[crowd[edited]][np.argsort(-cosines[crowd[edited]].round(3))][:1]
        kinds = [*nearest_edited.tolist(), *free]
        # One line may be like two crowds, as when a user is called "out" and logs in.
        crowds = [kind for kind in kinds if np.sum(sample.ids == kind) >= _CROWD]
        return (
            kinds if len(crowds) < 2 else [sample.ids.item(crowd[cosines[crowd].round(3).argmax()])]
        )

    def _with_line(self, line: Array, weight: Array) -> Change:
        now, before = self.n_seen, self.clustering
        tracker = before.tracker if before else Tracker()
        kinds = self._crowd(before.sample, before.sample.points.codes @ line) if before else []
        events = [Event("merge", now, tuple(kinds), (kinds[0],))] if len(kinds) > 1 else []
        if not kinds:
            kinds, tracker = [tracker.next_id], replace(tracker, next_id=tracker.next_id + 1)
            events = [Event("birth", now, after=(kinds[0],))]
        embedded = Embedded(line[None], np.zeros(1, np.float32), np.ones(1, np.float32))
        records = replace(
            Records.new(np.array([now]), weight), ids=np.full((1, N_LEVELS), kinds[0])
        )
        points = Points.of(
            records, embedded, _as_they_are(len(line)), line[None, :0], np.zeros(1, np.uint64)
        )
        if before:
            columns = zip(vars(before.sample.points).values(), vars(points).values(), strict=True)
            points = Points(*map(np.concatenate, columns))
        points.ids[np.isin(points.ids, kinds)] = kinds[0]
        after = clustering_of(points, tracker, self.setup)
        return Change(before, after, events if now >= _FIRST_LINES else [])

    def _fade(self, before: Clustering, half_life: float) -> None:
        before.sample.fade(0.5 ** (_STRETCH / half_life))
        points = before.sample.points
        oldest = min(self.n_seen - HALF_LIVES_KEPT * half_life, points.seen.max())
        kept = (points.seen >= oldest) | points.pinned
        if not kept.all():
            after = clustering_of(points.take(kept), before.tracker, self.setup)
            gone = np.setdiff1d(before.sample.ids, after.sample.ids).tolist()
            self._publish(Change(before, after, [Event("death", self.n_seen, (i,)) for i in gone]))

    def _publish(self, change: Change) -> None:
        self.clustering = change.after
        self._changes.append(change)


def clustering_of(points: Points, tracker: Tracker, setup: Setup) -> Clustering:
    """Each line is a subspace of its own, and those of one kind share an id."""
    count, width = points.codes.shape
    directions = unit(points.codes.astype(np.float64)).T[:, :, None] * np.sqrt(1 - _COPY_MISFIT)
    # A line fits if it is alike, so that `label_outliers` leaves a variable's new values alone.
    typical = np.full(count, 1 - _ALIKE**2)
    mixture = Mixture(np.ascontiguousarray(directions), np.ones(count), typical, _COPY_MISFIT, 0.0)
    codes = points.codes

    def details() -> Details:
        return Details([Outline(line[:, None], line, 0.0) for line in codes], np.zeros(0))

    clusters = Clusters(
        mixture, 1.0, Levels.alike(count), GraphRecipe(_CROWD, "binary"), 0.0, Lazy(details)
    )
    outliers, ids = bool(setup.settings.label_outliers), [points.ids[:, 0].copy()]
    predictor = Predictor(Preparation(None, None), _as_they_are(width), clusters, ids, outliers)
    return Clustering(
        predictor, Sample(points, NeighborLists.empty(_CROWD, signed=False), 0), tracker
    )


def once_each(predict: PredictFn, predictor: Predictor, rows: Rows) -> Prediction:
    """The same answers, worked out for the distinct rows alone."""
    firsts, owners = first_copies(dense(rows.values))
    return predict(predictor, Rows(rows.values[firsts], rows.keys)).take(owners)


@cache
def _as_they_are(width: int) -> Encoder:
    """Codes that are the lines themselves, so that one unlike any so far loses nothing."""
    axes = np.eye(width, dtype=np.float32)
    return Encoder(
        Geometry(1.0), Dictionary(axes, np.ones(width), axes), LSR(1.0), LinearCoding(axes / 2), 2.0
    )
