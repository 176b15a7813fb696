"""Exact counts of rows by period, in bounded memory."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.model.counting.keys import label_of, without_grain

# The period of the rows whose time is not known.
UNDATED = np.iinfo(np.int64).max
HOUR, DAY, WEEK = 3600, 86_400, 7 * 86_400
# Weeks start on Mondays, and 1970 started on a Thursday. Hours and days start then too.
_MONDAY = 4 * DAY
# Pairs of a period and a key that are kept. Past that, the older half lose their grains, and then
# their groups, and then the oldest periods make way.
_MOST_CELLS = 300_000
_FILL = 0.9  # so that room is made only now and then


@dataclass(frozen=True)
class Counts:
    length: int  # of a period
    origin: int = _MONDAY  # where one starts
    first: int = -UNDATED  # the earliest that is kept
    # (cells, 3): a period's start, a key, and their rows; in order of the first two.
    cells: Array = field(default_factory=lambda: np.empty((0, 3), np.int64))

    def period_of(self, times: Array) -> Array:
        return np.where(times == UNDATED, UNDATED, times - (times - self.origin) % self.length)

    def plus(self, cells: Array) -> Self:
        """With these too, which have any time within a period in place of its start."""
        cells = np.column_stack([self.period_of(cells[:, 0]), cells[:, 1:]])
        cells = cells[cells[:, 0] >= self.first]
        untouched = np.searchsorted(self.cells[:, 0], cells[:, 0].min(initial=UNDATED))
        later = summed(np.vstack([self.cells[untouched:], cells]))
        return replace(self, cells=np.vstack([self.cells[:untouched], later]))._bounded()

    def rekeyed(self, change: Callable[[Array], Array], count: int | None = None) -> Self:
        """With other keys in the first `count` cells."""
        cells = self.cells.copy()
        cells[:count, 1] = change(cells[:count, 1])
        return replace(self, cells=summed(cells))

    def _bounded(self) -> Self:
        counts = self
        if len(counts.cells) <= _MOST_CELLS:
            return counts
        for coarsen in (without_grain, label_of):
            counts = counts.rekeyed(coarsen, len(counts.cells) - _MOST_CELLS // 2)
            if len(counts.cells) <= _FILL * _MOST_CELLS:
                return counts
        starts = counts.cells[counts.cells[:, 0] < UNDATED, 0]
        first = (
            int(starts[max(len(starts) - int(_FILL * _MOST_CELLS), 0)])
            if len(starts)
            else self.first
        )
        return replace(counts, first=first, cells=counts.cells[counts.cells[:, 0] >= first])

    def coarser(self) -> Self:
        return type(self)(2 * self.length, self.origin).plus(self.cells)


def summed(cells: Array) -> Array:
    """One line for each set of keys, with the total of the last column, and in order."""
    if not len(cells):
        return cells
    cells = cells[np.lexsort(cells[:, :-1].T[::-1])]
    starts = np.flatnonzero(np.append(True, (cells[1:, :-1] != cells[:-1, :-1]).any(axis=1)))
    return np.column_stack([cells[starts, :-1], np.add.reduceat(cells[:, -1], starts)])
