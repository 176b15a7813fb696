"""Exact counts of labels by period, in bounded memory."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import Array

# The period of the rows whose time is not known.
UNDATED = np.iinfo(np.int64).max
HOUR, DAY, WEEK = 3600, 86_400, 7 * 86_400
# Weeks start on Mondays, and 1970 started on a Thursday. Hours and days start then too.
_MONDAY = 4 * DAY
# Pairs of a period and a label that are kept. The oldest periods make way.
_MOST_CELLS = 100_000


@dataclass(frozen=True)
class Counts:
    length: int  # of a period
    origin: int = _MONDAY  # where one starts
    first: int = -UNDATED  # the earliest that is kept
    # (cells, 3): a period's start, a label, and their rows; in order of the first two.
    cells: Array = field(default_factory=lambda: np.empty((0, 3), np.int64))

    def period_of(self, times: Array) -> Array:
        return np.where(times == UNDATED, UNDATED, times - (times - self.origin) % self.length)

    def plus(self, cells: Array) -> Self:
        """With these too, which have any time within a period in place of its start."""
        cells = np.column_stack([self.period_of(cells[:, 0]), cells[:, 1:]])
        cells, first = summed(np.vstack([self.cells, cells[cells[:, 0] >= self.first]])), self.first
        if np.searchsorted(cells[:, 0], UNDATED) > _MOST_CELLS:
            first = int(cells[cells[:, 0] < UNDATED][-_MOST_CELLS - 1, 0]) + self.length
        return type(self)(self.length, self.origin, first, cells[cells[:, 0] >= first])

    def coarser(self) -> Self:
        return type(self)(2 * self.length, self.origin).plus(self.cells)


def summed(cells: Array) -> Array:
    """One line for each period and label."""
    if not len(cells):
        return cells
    cells = cells[np.lexsort((cells[:, 1], cells[:, 0]))]
    starts = np.flatnonzero(np.append(True, (cells[1:, :2] != cells[:-1, :2]).any(axis=1)))
    return np.column_stack([cells[starts, :2], np.add.reduceat(cells[:, 2], starts)])
