"""The rows that have been read: by period, and one by one for those that are retained."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array, looked_up
from streamsc.algorithm.labelling.predictor import Reading
from streamsc.model.clustering import Change, Clustering
from streamsc.model.counting.grains import Grains
from streamsc.model.counting.keys import grain_of, key_of, label_of, without_grain, without_group
from streamsc.model.counting.periods import DAY, HOUR, UNDATED, WEEK, Counts, summed

# Counted by rows, the periods start so long, and double to stay so few.
_FIRST_ROWS, _MOST_PERIODS = 100, 64
# The rows, or the batches of them, that wait before they are summed.
_BUFFERED_ROWS, _BUFFERED_PARTS = 50_000, 1000
# The keys whose first and last rows are kept: those that were given most lately.
_MOST_SPANS = 20_000
_LENGTHS = {"hour": HOUR, "day": DAY, "week": WEEK}
MOST_GROUPS, OTHER_GROUPS = 10_000, "(others)"


def _usual_counts() -> dict[str, Counts]:
    return {by: Counts(length) for by, length in _LENGTHS.items()} | {
        "rows": Counts(_FIRST_ROWS, 0)
    }


@dataclass
class Tally:
    """A row is noted with its time and group, added with its label, and placed in its grain.

    Times are whole seconds since 1970. A *line* is a row's number, its time and its key.
    """

    start: int = 0  # the rows before this were not counted
    end: int = 0  # nor were those from this on, yet
    placed: int = 0  # those from this on have yet to be given their grains
    counts: dict[str, Counts] = field(default_factory=_usual_counts)
    # A key with no group, its first row, its last, and its earliest time.
    spans: Array = field(default_factory=lambda: np.empty((0, 4), np.int64))
    rows: Array = field(default_factory=lambda: np.empty((0, 3), np.int64))  # their lines
    waiting: list[Array] = field(default_factory=list)  # the lines from `placed` on
    # By number, of the rows that wait for their labels.
    times: dict[int, int] = field(default_factory=dict)
    groups: dict[int, int] = field(default_factory=dict)
    group_names: dict[str, int] = field(default_factory=dict)  # from 1; 0 is no group
    latest: int | None = None  # the time of the last row that had one
    grains: Grains = field(default_factory=Grains)
    heirs: dict[int, int] = field(default_factory=dict)  # of the labels that are no longer given
    deaths: dict[int, int] = field(default_factory=dict)  # the first grain since each label's last
    _buffer: list[Array] = field(default_factory=list, init=False, repr=False)
    _summed_to: int = field(default=0, init=False, repr=False)

    def __post_init__(self) -> None:
        self._summed_to = self.placed

    def note_times(self, first: int, times: Array) -> None:
        """The times of the rows from `first` on. NaN is not known."""
        for number, time in enumerate(times.tolist(), first):
            if time == time:
                self.times[number] = self.latest = int(time // 1)

    def note_groups(self, first: int, names: Iterable[str | None]) -> None:
        known = self.group_names
        for number, name in enumerate(names, first):
            if name:
                name = name if name in known or len(known) < MOST_GROUPS else OTHER_GROUPS
                self.groups[number] = known.setdefault(name, len(known) + 1)

    def follow(self, change: Change, keys: Array) -> None:
        """A cluster that is gone leaves its rows to the one that took most of its points."""
        self.grains, after = self.grains.after(change, keys), change.after
        dead = [event.before[0] for event in change.events if event.kind == "death"]
        self.deaths = self.deaths | dict.fromkeys(dead, self.grains.next_id)
        present = set(after.predictor.ids.tolist())
        self.deaths = dict(list(self.deaths.items())[-_MOST_SPANS:])
        if not change.before or not (gone := set(change.before.predictor.ids.tolist()) - present):
            return
        before = change.before.sample
        now = looked_up(
            before.points.numbers, after.sample.points.numbers, after.sample.ids, NO_CLUSTER
        )
        found = {
            old: int(np.bincount(now[before.ids == old] + 1, minlength=1).argmax()) - 1
            for old in gone
        }
        heirs = {old: found.get(new, new) for old, new in self.heirs.items()} | found
        self.heirs = {old: new for old, new in heirs.items() if new in present}

    def add(self, numbers: Array, labels: Array) -> Array:
        """Count rows, in order. Each also stands for any that were passed over before it.

        Returns the lines of those that are new.
        """
        if len(numbers) and numbers[0] < self.end:
            numbers, labels = numbers[numbers >= self.end], labels[numbers >= self.end]
        lines = np.empty((len(numbers), 3), np.int64)
        if len(numbers):
            lines[:, 0], lines[:, 2] = numbers, labels
            listed = numbers.tolist() if self.times or self.groups else []
            lines[:, 1] = [self.times.pop(number, UNDATED) for number in listed] or UNDATED
            if self.groups:
                lines[:, 2] = key_of(labels, 0, np.array([self.groups.pop(n, 0) for n in listed]))
            self.waiting.append(lines)
            self.end = int(numbers[-1]) + 1
        return lines

    def extend_to(self, end: int) -> None:
        """Count the rows up to this one, which were passed over, as like the last that was not."""
        latest = self.waiting or self._buffer
        if len(last := latest[-1][-1:, 2] if latest else self.spans[-1:, 0]):
            self.add(np.array([end - 1]), label_of(last))

    def place(self, clustering: Clustering, numbers: Array, reading: Reading) -> None:
        """Give the waiting rows their grains, from a reading of those with these numbers.

        Any other row is taken to be like the latest of those that has its label.
        """
        predictor, self.grains = clustering.predictor, self.grains.covering(clustering)
        if not self.waiting:
            return
        lines = np.concatenate(self.waiting)
        grains = looked_up(lines[:, 0], numbers, self.grains.of(predictor, reading), -1)
        labels = label_of(lines[:, 2])
        grains = _filled(grains, labels) if grains.min() < 0 else grains
        lines[:, 2] = key_of(lines[:, 2], grains * (labels != NO_CLUSTER))
        self.waiting = [lines]
        self.place_as_labelled()
        if self.grains.are_too_many:
            self._thin_grains(clustering)

    def place_as_labelled(self) -> None:
        self._buffer, self.waiting, self.placed = self._buffer + self.waiting, [], self.end

    @property
    def needs_summing(self) -> bool:
        return len(self._buffer) > _BUFFERED_PARTS or self.placed - self._summed_to > _BUFFERED_ROWS

    def settle(self) -> None:
        """Sum the rows that were placed since the last time."""
        self.waiting = [np.concatenate(self.waiting)] if self.waiting else []
        if not self._buffer:
            return
        rows = np.concatenate(self._buffer)
        numbers, times, keys = rows.T
        sizes, counts = np.diff(numbers, prepend=self._summed_to - 1), dict(self.counts)
        while self.placed > _MOST_PERIODS * counts["rows"].length:
            counts["rows"] = counts["rows"].coarser()
        counts["rows"] = counts["rows"].plus(np.column_stack([numbers, keys, sizes]))
        hourly = summed(np.column_stack([counts["hour"].period_of(times), keys, sizes]))
        self.counts = counts | {by: counts[by].plus(hourly) for by in _LENGTHS}
        spans = np.column_stack([without_group(keys), numbers, numbers, times])
        self.spans = _joined(np.vstack([self.spans, spans]))
        self.rows, self._buffer, self._summed_to = np.vstack([self.rows, rows]), [], self.placed

    def keep_only(self, numbers: Array, since: int) -> None:
        """Of the single rows, keep these and those from `since` on."""
        self.settle()
        self.rows = self.rows[np.isin(self.rows[:, 0], numbers) | (self.rows[:, 0] >= since)]

    def copy(self) -> Self:
        self.settle()
        own = {name: getattr(self, name).copy() for name in _CHANGED_IN_PLACE}
        return replace(self, **own)

    def _thin_grains(self, clustering: Clustering) -> None:
        self.settle()
        ids, (self.grains, heirs) = self.grains.ids, self.grains.fewer(clustering.predictor)

        def moved(keys: Array) -> Array:
            return key_of(without_grain(keys), looked_up(grain_of(keys), ids, heirs, 0))

        self.counts = {by: counts.rekeyed(moved) for by, counts in self.counts.items()}
        self.spans = _joined(np.column_stack([moved(self.spans[:, 0]), self.spans[:, 1:]]))
        self.rows = np.column_stack([self.rows[:, :2], moved(self.rows[:, 2])])


_CHANGED_IN_PLACE = ("waiting", "times", "groups", "group_names")


def _filled(grains: Array, labels: Array) -> Array:
    """Each -1 takes the last grain of its label before it, or else the first after it, or none."""
    order = np.argsort(labels, kind="stable")
    known, own, places = grains[order] >= 0, labels[order], np.arange(len(order))
    before = np.maximum.accumulate(np.where(known, places, 0))
    after = np.minimum.accumulate(np.where(known, places, len(order) - 1)[::-1])[::-1]
    source = np.where(known[before] & (own[before] == own), before, after)
    filled = np.empty_like(grains)
    filled[order] = np.maximum(grains[order][source], 0) * (own[source] == own)
    return filled


def _joined(spans: Array) -> Array:
    """One line for each key."""
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    starts = np.flatnonzero(np.diff(spans[:, 0], prepend=spans[0, 0] - 1))
    first, earliest = np.minimum.reduceat(spans[:, [1, 3]], starts).T
    last = np.maximum.reduceat(spans[:, 2], starts)
    return np.column_stack([spans[starts, 0], first, last, earliest])[
        np.argsort(last)[-_MOST_SPANS:]
    ]
