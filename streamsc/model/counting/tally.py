"""The labels that the rows were given: by period, and one by one for the rows that are retained."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.model.counting.periods import DAY, HOUR, UNDATED, WEEK, Counts, summed

# Counted by rows, the periods start so long, and double to stay so few.
_FIRST_ROWS, _MOST_PERIODS = 100, 64
# The rows, or the batches of them, that wait before they are summed.
_BUFFERED_ROWS, _BUFFERED_PARTS = 50_000, 1000
# The labels whose first and last rows are kept: those that were given most lately.
_MOST_SPANS = 20_000
_LENGTHS = {"hour": HOUR, "day": DAY, "week": WEEK}


def _usual_counts() -> dict[str, Counts]:
    return {by: Counts(length) for by, length in _LENGTHS.items()} | {
        "rows": Counts(_FIRST_ROWS, 0)
    }


def _no_lines() -> Array:
    return np.empty((0, 3), np.int64)


@dataclass
class Tally:
    """Times are whole seconds since 1970."""

    start: int = 0  # the rows before this were not counted
    end: int = 0  # nor were those from this on, yet
    counts: dict[str, Counts] = field(default_factory=_usual_counts)
    spans: Array = field(default_factory=_no_lines)  # a label, its first row and its last
    rows: Array = field(default_factory=_no_lines)  # a row's number, its time and its label
    times: dict[int, int] = field(default_factory=dict)  # of rows that wait for their labels
    latest: int | None = None  # the time of the last row that had one
    _buffer: list[tuple[Array, Array, Array]] = field(default_factory=list, init=False, repr=False)
    _summed_to: int = field(default=0, init=False, repr=False)

    def __post_init__(self) -> None:
        self._summed_to = self.end

    def note_times(self, first: int, times: Array) -> None:
        """The times of the rows from `first` on. NaN is not known."""
        for number, time in enumerate(times.tolist(), first):
            if time == time:
                self.times[number] = self.latest = int(time // 1)

    def add(self, numbers: Array, labels: Array) -> None:
        """Count rows, in order. Each also stands for any that were passed over before it."""
        if len(numbers) and numbers[0] < self.end:
            numbers, labels = numbers[numbers >= self.end], labels[numbers >= self.end]
        if len(numbers):
            if self.times:
                times = np.array([self.times.pop(number, UNDATED) for number in numbers.tolist()])
            else:
                times = np.full(len(numbers), UNDATED)
            self._buffer.append((numbers, times, labels))
            self.end = int(numbers[-1]) + 1

    def extend_to(self, end: int) -> None:
        """Count the rows up to this one, which were passed over, as like the last that was not."""
        if (
            last := self._buffer[-1][2][-1:].tolist()
            if self._buffer
            else self.spans[-1:, 0].tolist()
        ):
            self.add(np.array([end - 1]), np.array(last))

    @property
    def needs_summing(self) -> bool:
        return len(self._buffer) > _BUFFERED_PARTS or self.end - self._summed_to > _BUFFERED_ROWS

    def settle(self) -> None:
        """Sum the rows that were added since the last time."""
        if not self._buffer:
            return
        rows = np.column_stack(list(map(np.concatenate, zip(*self._buffer, strict=True))))
        numbers, times, labels = rows.T
        sizes, counts = np.diff(numbers, prepend=self._summed_to - 1), dict(self.counts)
        while self.end > _MOST_PERIODS * counts["rows"].length:
            counts["rows"] = counts["rows"].coarser()
        counts["rows"] = counts["rows"].plus(np.column_stack([numbers, labels, sizes]))
        hourly = summed(np.column_stack([counts["hour"].period_of(times), labels, sizes]))
        self.counts = counts | {by: counts[by].plus(hourly) for by in _LENGTHS}
        self.spans = _joined(np.vstack([self.spans, np.column_stack([labels, numbers, numbers])]))
        self.rows, self._buffer, self._summed_to = np.vstack([self.rows, rows]), [], self.end

    def keep_only(self, numbers: Array, since: int) -> None:
        """Of the single rows, keep these and those from `since` on."""
        self.settle()
        self.rows = self.rows[np.isin(self.rows[:, 0], numbers) | (self.rows[:, 0] >= since)]

    def copy(self) -> Self:
        self.settle()
        return replace(self, times=dict(self.times))


def _joined(spans: Array) -> Array:
    """One line for each label."""
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    starts = np.flatnonzero(np.diff(spans[:, 0], prepend=spans[0, 0] - 1))
    first, last = np.minimum.reduceat(spans[:, 1], starts), np.maximum.reduceat(spans[:, 2], starts)
    return np.column_stack([spans[starts, 0], first, last])[np.argsort(last)[-_MOST_SPANS:]]
