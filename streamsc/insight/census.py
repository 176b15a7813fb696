"""The one count: every row that was read, under today's clusters.

A retained row is where today's clusters put it. Any other goes with its grain or, if it has none,
with the label that it was given. What cannot be placed so is under -1, as blank rows are.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array, groups, looked_up
from streamsc.algorithm.labelling.merging import shown
from streamsc.algorithm.labelling.predictor import Predictor
from streamsc.algorithm.sample.points import Points
from streamsc.checks import check_choice
from streamsc.errors import StateError
from streamsc.insight.counted import Counted
from streamsc.model.clustering import Clustering
from streamsc.model.counting.grains import leaves_of
from streamsc.model.counting.keys import grain_of, group_of, label_of
from streamsc.model.counting.periods import DAY, UNDATED
from streamsc.model.counting.tally import Tally
from streamsc.model.model import Model


class Span(NamedTuple):
    first_row: int
    last_row: int
    first_time: int  # or `UNDATED`


@dataclass(frozen=True)
class Census:
    """A model at one moment."""

    model: Model
    predictor: Predictor
    points: Points
    tally: Tally

    @classmethod
    def of(cls, model: Model) -> Self:
        with model.lock:
            return cls(model, *retained(model), model.current_tally())

    @cached_property
    def ids(self) -> Array:
        """Each point's id at each level today, shape (levels, points)."""
        predictor, points = self.predictor, self.points
        positions = predictor.clusters.mixture.assign(points.embedded).clusters
        return predictor.ids_by_level(positions, points.codes)[: len(predictor.level_ids)]

    @property
    def usual(self) -> int:
        return self.predictor.clusters.levels.usual

    def counted(self, by: str, level: int) -> Counted:
        by = _usable(by, self.tally)
        counts, (lines, slots) = self.tally.counts[by], self._retained
        starts, keys, rows = counts.cells.T
        own = counts.period_of(lines[:, 0 if by == "rows" else 1])
        # A retained row leaves its cell for its own cluster, unless that has lost its grain since.
        is_there = _are_among(np.column_stack([own, lines[:, 2]]), counts.cells[:, :2])
        moved, own = lines[is_there, 2], own[is_there]
        return Counted(
            by,
            counts.length,
            starts=np.concatenate([starts, own, own]),
            clusters=np.concatenate(
                [
                    self._today(keys, level),
                    self._today(moved, level),
                    self._labels[level, slots[is_there]],
                ]
            ),
            groups=group_of(np.concatenate([keys, moved, moved])),
            rows=np.concatenate([rows, np.repeat([-1, 1], len(moved))]),
        ).summed()

    def sizes(self, level: int) -> dict[int, int]:
        """By id. The rows of a distributed fit, which were never counted, go by its sample."""
        ids, found = np.unique(self.predictor.level_ids[level]), self.counted("rows", level).sizes()
        early = self.points.masses * (self.points.numbers < self.tally.start)
        shares = np.bincount(
            np.searchsorted(ids, self.ids[level]),
            early if early.any() else self.points.masses,
            len(ids),
        )
        more = np.diff(np.rint(np.cumsum(shares / shares.sum()) * self.tally.start), prepend=0)
        return {id: found.get(id, 0) + int(n) for id, n in zip(ids.tolist(), more, strict=True)}

    def spans(self, level: int) -> dict[int, Span]:
        """When each cluster's rows came, by id."""
        lines, slots = self._retained
        keys, firsts, lasts, times = self.tally.spans.T
        ids = self._today(keys, level)

        def of_ends(numbers: Array) -> Array:
            return looked_up(numbers, lines[:, 0], self.ids[level, slots], ids)

        owners = np.concatenate(
            [
                of_ends(firsts),
                of_ends(lasts),
                self.ids[level, slots],
                self.ids[level],
                self.ids[level],
            ]
        )
        rows = np.concatenate([firsts, lasts, lines[:, 0], self.points.numbers, self.points.seen])
        known = np.concatenate([times, np.full(len(times), UNDATED), lines[:, 1]])
        known = np.append(known, np.full(2 * len(self.points), UNDATED))
        days = self.counted("day", level)
        earliest = days.first_starts() if days.by == "day" else {}
        found = {}
        for own in groups(owners):
            id, time = owners.item(own[0]), int(known[own].min())
            day = earliest.get(id, UNDATED)
            found[id] = Span(
                int(rows[own].min()), int(rows[own].max()), time if time < day + DAY else day
            )
        return found

    def _today(self, keys: Array, level: int) -> Array:
        """The cluster of the rows with each key."""
        labels, (ids, fits) = self._heirs(label_of(keys)), self._grains
        places = looked_up(grain_of(keys), self.tally.grains.ids, np.arange(len(fits)), -1)
        ids, fits = np.column_stack([ids, np.full(len(ids), NO_CLUSTER)]), np.append(fits, False)
        # One that fits no cluster now may still be of its own, which has moved on.
        is_current = grain_of(keys) >= _by_label(self.tally.deaths, labels, 0)
        is_placed = fits[places] | ((ids[self.usual, places] == labels) & is_current)
        by_grain = np.where(is_placed, ids[level, places], NO_CLUSTER)
        return np.where(places >= 0, by_grain, looked_up(labels, *self._within(level), NO_CLUSTER))

    def _heirs(self, labels: Array) -> Array:
        is_given = np.isin(labels, self.predictor.ids)  # with `n_clusters`, ids come back
        heirs = np.where(is_given, labels, _by_label(self.tally.heirs, labels, labels))
        return shown(heirs, self.model.edits.merged)

    def _within(self, level: int) -> tuple[Array, Array]:
        """The clusters that lie within one of this level, and that one's id."""
        pairs = np.unique(self.predictor.leaf_ids[[self.usual, level]], axis=1)
        ids, firsts, counts = np.unique(pairs[0], return_index=True, return_counts=True)
        return ids[counts == 1], pairs[1, firsts[counts == 1]]

    @cached_property
    def _grains(self) -> tuple[Array, Array]:
        """Each one's id at each level today, and whether it fits there."""
        predictor, rows = self.predictor, self.tally.grains.rows
        if not len(rows):
            return np.empty((len(predictor.level_ids), 0), np.int64), np.empty(0, bool)
        reading = predictor.read(rows)
        return predictor.leaf_ids[:, leaves_of(predictor, reading)], reading.fits

    @cached_property
    def _labels(self) -> Array:
        """`ids`, but for the points that `predict` calls outliers."""
        clusters = self.predictor.clusters
        if not self.predictor.label_outliers:
            return self.ids
        residuals = clusters.mixture.relative_residuals(
            clusters.mixture.assign(self.points.embedded)
        )
        return np.where(residuals <= clusters.limit, self.ids, NO_CLUSTER)

    @cached_property
    def _retained(self) -> tuple[Array, Array]:
        """The lines of the rows that are a point's first or last, and those points."""
        points, lines = self.points, self.tally.rows
        numbers, firsts = np.unique(np.append(points.numbers, points.seen), return_index=True)
        slots = looked_up(lines[:, 0], numbers, firsts % len(points), -1)
        return lines[slots >= 0], slots[slots >= 0]


def as_given(model: Model, tally: Tally, by: str) -> Counted:
    """The rows under the labels that they got, with a person's merges."""
    by = _usable(by, tally)
    (starts, keys, rows), length = tally.counts[by].cells.T, tally.counts[by].length
    labels = shown(label_of(keys), model.edits.merged)
    return Counted(by, length, starts, labels, group_of(keys), rows).summed()


def _usable(by: str, tally: Tally) -> str:
    """Without times, rows are counted by their order."""
    check_choice("by", by, tally.counts)
    return "rows" if tally.latest is None else by


def _by_label(values: dict[int, int], labels: Array, otherwise: Array | int) -> Array:
    keys, found = np.array(sorted(values.items()), np.int64).reshape(-1, 2).T
    return looked_up(labels, keys, found, otherwise)


def _are_among(pairs: Array, others: Array) -> Array:
    starts, keys = (
        np.unique(np.append(*each), return_inverse=True)[1]
        for each in zip(pairs.T, others.T, strict=True)
    )
    both = starts * (keys.max(initial=0) + 1) + keys
    return np.isin(both[: len(pairs)], both[len(pairs) :])


def retained(model: Model) -> tuple[Predictor, Points]:
    """The present clusters, and a copy of the points that the model keeps."""
    with model.lock:
        points = _clustering(model).sample.points
        return shown_predictor(model), replace(points, rows=points.rows[:, :0]).take(
            np.arange(len(points))
        )


def shown_predictor(model: Model) -> Predictor:
    return model.as_shown(_clustering(model).predictor)


def _clustering(model: Model) -> Clustering:
    if not model.clustering:
        raise StateError("the model is still warming up, and has no clusters to show yet")
    return model.clustering
