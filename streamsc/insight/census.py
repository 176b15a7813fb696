"""The rows that were counted, in terms of today's clusters.

A row was counted under the label that it got then. Since then the model may have moved a border,
or split or merged its cluster. The retained rows show how: each has the label that it was given,
and the one that it would get now.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array
from streamsc.algorithm.labelling.merging import shown
from streamsc.algorithm.labelling.predictor import Predictor
from streamsc.algorithm.sample.points import Points
from streamsc.checks import check_choice
from streamsc.errors import StateError
from streamsc.model.clustering import Clustering
from streamsc.model.counting.periods import UNDATED, summed
from streamsc.model.counting.tally import Tally
from streamsc.model.model import Model

# Where some periods have no retained row of a label, those of all periods stand in. Where they
# have, those of all periods add a little.
_PSEUDO_COUNT = 0.1
# Times are stray if their period has under a twentieth of the rows of a usual row's, and few.
_STRAY_SHARE, _MOST_STRAYS = 0.05, 10


@dataclass(frozen=True)
class Census:
    """A model at one moment."""

    model: Model
    predictor: Predictor
    points: Points
    masses: Array  # the weight of the rows that each point stands for
    tally: Tally

    @classmethod
    def of(cls, model: Model) -> Self:
        with model.lock:
            (predictor, points), masses = retained(model), _clustering(model).sample.weighted_masses
            return cls(model, predictor, points, masses, model.current_tally())

    @cached_property
    def ids(self) -> Array:
        """Each point's id at each level today, shape (levels, points)."""
        predictor, points = self.predictor, self.points
        positions = predictor.clusters.mixture.assign(points.embedded).clusters
        return predictor.ids_by_level(positions, points.codes)[: len(predictor.level_ids)]

    def periods(self, by: str, level: int) -> "Periods":
        by, starts, labels, table = count_table(self.model, self.tally, by)
        numbers, times, given = self.tally.rows.T
        slots, rows = self._witnesses(shown(given, self.model.edits.merged))
        found = np.isin(rows, numbers)
        places = np.searchsorted(numbers, rows[found])
        was, when = self.ids[self.predictor.clusters.levels.usual, slots], np.full(len(found), -1)
        was[found] = shown(given[places], self.model.edits.merged)
        period = self.tally.counts[by].period_of((numbers if by == "rows" else times)[places])
        when[found] = np.where(np.isin(period, starts), np.searchsorted(starts, period), -1)
        useful = np.isin(was, labels) & (was != NO_CLUSTER)
        gone = np.setdiff1d(labels, was[useful])
        own = gone if level == self.predictor.clusters.levels.usual else gone[:0]
        ids = np.union1d(self.predictor.level_ids[level], own)
        pairs = (
            np.searchsorted(labels, was[useful]),
            np.searchsorted(ids, self.ids[level, slots[useful]]),
        )
        copies = self.points.copies[slots[useful]]
        return Periods(by, starts, labels, table, ids, own, *pairs, when[useful], copies)

    def _witnesses(self, given: Array) -> tuple[Array, Array]:
        """Points, and for each a row of it whose label shows what that label has become.

        That is each point's last row, and also its first if no last row has that one's label.
        """
        points, numbers = self.points, self.tally.rows[:, 0]
        last_labels = given[np.isin(numbers, points.seen)]
        firsts = np.flatnonzero(np.isin(points.numbers, numbers[~np.isin(given, last_labels)]))
        return np.append(np.arange(len(points)), firsts), np.append(
            points.seen, points.numbers[firsts]
        )


@dataclass(frozen=True)
class Periods:
    by: str
    starts: Array  # rising; the last may be `UNDATED`
    labels: Array
    table: Array  # (periods, labels): the exact counts
    ids: Array  # of today's clusters at one level, and of those that are `gone`
    gone: Array  # the labels that no retained row had
    # Each retained row's place in `labels`, in `ids` and in `starts` (or -1), and its copies.
    was: Array
    now: Array
    when: Array
    copies: Array

    def estimated(self, start: int, stop: int) -> tuple[Array, Array]:
        """Of the rows of these periods, those of each of `ids`, and the variance of that."""
        rows, totals = self.table[start:stop].sum(axis=0), np.maximum(self.table.sum(axis=0), 1)
        # The copies of a row are taken to be spread like the rest of their label.
        within = (start <= self.when) & (self.when < stop)
        weights = np.where(self.copies > 1, self.copies * (rows / totals)[self.was], within)
        seen = np.bincount(self.was, weights, len(rows))
        unseen = np.maximum(rows - seen, 0)
        everyone = np.bincount(self.was, self.copies, len(rows))[self.was]
        weights = weights + _PSEUDO_COUNT * self.copies / everyone * (unseen[self.was] > 0)
        weights /= np.maximum(np.bincount(self.was, weights), 1e-9)[self.was]
        pairs, which = np.unique(self.was * len(self.ids) + self.now, return_inverse=True)
        (was, now), shares = np.divmod(pairs, len(self.ids)), np.bincount(which, weights)
        variances = (rows * unseen / (seen + _PSEUDO_COUNT))[was] * np.maximum(
            shares - shares**2, 0
        )
        estimate, variance = np.zeros((2, len(self.ids)))
        np.add.at(estimate, now, rows[was] * shares)
        np.add.at(variance, now, variances)
        estimate[np.searchsorted(self.ids, self.gone)] += rows[np.isin(self.labels, self.gone)]
        return estimate, variance

    @property
    def dated(self) -> int:
        """The number of periods, without that of the rows whose time is not known."""
        return int(np.count_nonzero(self.starts != UNDATED))

    @cached_property
    def busy(self) -> Array:
        """The places of the periods, but for those that hold only a few rows with stray times."""
        totals = self.table[: self.dated].sum(axis=1)
        usual = totals @ totals / max(totals.sum(), 1)
        return np.flatnonzero(totals >= min(_STRAY_SHARE * usual, _MOST_STRAYS))


def retained(model: Model) -> tuple[Predictor, Points]:
    """The present clusters, and a copy of the points that the model keeps."""
    with model.lock:
        points = _clustering(model).sample.points
        return shown_predictor(model), points.take(np.arange(len(points)))


def shown_predictor(model: Model) -> Predictor:
    return model.as_shown(_clustering(model).predictor)


def _clustering(model: Model) -> Clustering:
    if not model.clustering:
        raise StateError("the model is still warming up, and has no clusters to show yet")
    return model.clustering


def count_table(model: Model, tally: Tally, by: str) -> tuple[str, Array, Array, Array]:
    """What it is by, the periods' starts, the labels, and the table of their counts."""
    check_choice("by", by, tally.counts)
    by = "rows" if tally.latest is None else by
    cells = tally.counts[by].cells
    cells = summed(
        np.column_stack([cells[:, 0], shown(cells[:, 1], model.edits.merged), cells[:, 2]])
    )
    (starts, lines), (labels, columns) = (
        np.unique(each, return_inverse=True) for each in cells.T[:2]
    )
    table = np.zeros((len(starts), len(labels)), np.int64)
    table[lines, columns] = cells[:, 2]
    return by, starts, labels, table
