"""Which ids the retained points have had: what each id has meant over its life."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array


@dataclass(frozen=True)
class Past:
    rows: Array = field(default_factory=lambda: np.empty(0, np.int64))  # (times,), rising
    numbers: Array = field(default_factory=lambda: np.empty(0, np.int64))  # of the points, rising
    # (times, columns, points): one column for the clusters, or one for each level. -1 is unknown.
    ids: Array = field(default_factory=lambda: np.empty((0, 0, 0), np.int32))

    def of(self, numbers: Array) -> Array:
        """The ids that the points with these numbers had, shape (times, columns, points)."""
        if not len(self.numbers):
            return np.full((*self.ids.shape[:2], len(numbers)), NO_CLUSTER, np.int32)
        places = np.minimum(np.searchsorted(self.numbers, numbers), len(self.numbers) - 1)
        return np.where(self.numbers[places] == numbers, self.ids.take(places, axis=2), NO_CLUSTER)

    def then(self, row: int, numbers: Array, ids: Array, most: int) -> Self:
        """With the ids (columns, points) that these points have now. Other points are dropped.

        The `most` times that are kept are spread evenly over the logarithm of their age.
        """
        order = np.argsort(numbers, kind="stable")
        numbers, latest = numbers[order], ids[None, :, order].astype(np.int32)
        if not len(self.rows):
            return type(self)(np.array([row]), numbers, latest)
        rows, ids = np.append(self.rows, row), np.concatenate([self.of(numbers), latest])
        kept = np.flatnonzero(ids[:-1].max(axis=(1, 2), initial=NO_CLUSTER) >= 0)
        kept = np.append(kept, len(rows) - 1)
        if len(kept) > most:
            ages = np.log(row - rows[kept] + 1)
            kept = np.delete(kept, (ages[:-2] - ages[2:]).argmin() + 1)
        return type(self)(rows[kept], numbers, ids[kept])

    def without_points(self, numbers: Array) -> Self:
        known = ~np.isin(self.numbers, numbers)
        return replace(self, numbers=self.numbers[known], ids=self.ids[:, :, known])

    def with_ids_reused(self, ids: list[int]) -> Self:
        """What these ids meant before is no longer theirs. It goes to an id that is never given."""
        other = np.iinfo(np.int32).max
        return replace(self, ids=np.where(np.isin(self.ids, ids), other, self.ids))
