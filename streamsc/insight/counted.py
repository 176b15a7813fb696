"""Rows by period, cluster and group."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import Array, groups
from streamsc.model.counting.periods import UNDATED, summed

# Times are stray if they are few, and lie farther from the rest than `_FAR` times its span.
_FEW, _FAR, _LEAST_GAP = 0.1, 3, 30 * 86_400


@dataclass(frozen=True)
class Counted:
    by: str
    length: int  # of a period
    # One entry for each cell that has rows, in order of the periods, of which `UNDATED` is last.
    starts: Array
    clusters: Array
    groups: Array  # 0 is none
    rows: Array

    def summed(self) -> Self:
        cells = summed(np.column_stack([self.starts, self.clusters, self.groups, self.rows]))
        return type(self)(self.by, self.length, *cells[cells[:, -1] > 0].T)

    def take(self, which: Array) -> Self:
        columns = (each[which] for each in (self.starts, self.clusters, self.groups, self.rows))
        return type(self)(self.by, self.length, *columns)

    def by_group(self) -> dict[int, Self]:
        return {self.groups.item(own[0]): self.take(own) for own in groups(self.groups)}

    def sizes(self) -> dict[int, int]:
        ids, places = np.unique(self.clusters, return_inverse=True)
        return dict(
            zip(ids.tolist(), np.bincount(places, self.rows).astype(int).tolist(), strict=True)
        )

    def first_starts(self) -> dict[int, int]:
        ids, firsts = np.unique(self.clusters, return_index=True)
        return dict(zip(ids.tolist(), self.starts[firsts].tolist(), strict=True))

    @property
    def undated(self) -> Self:
        return self.take(self.starts == UNDATED)

    @cached_property
    def periods(self) -> Array:
        """The starts of those that have rows."""
        return np.unique(self.starts[self.starts != UNDATED])

    @cached_property
    def axis(self) -> range:
        """The start of every period from the first to the last, but for stray times."""
        dated = self.take(self.starts != UNDATED)
        if not len(dated.rows):
            return range(0)
        low, high = np.quantile(
            dated.starts, [_FEW, 1 - _FEW], weights=dated.rows, method="inverted_cdf"
        )
        periods, far = self.periods, max(_FAR * (high - low + self.length), _LEAST_GAP)
        runs = np.cumsum(np.diff(periods, prepend=periods[0]) > far)
        kept = periods[np.isin(runs, runs[(periods >= low) & (periods <= high)])]
        return range(kept[0], kept[-1] + 1, self.length)

    def table(self, ids: Array, edges: Array, end: int | None = None) -> Array:
        """The rows (edges, ids) from each edge to the next, and from the last to `end`.

        Both rise. By default the last has one period.
        """
        if not (len(edges) and len(ids)):
            return np.zeros((len(edges), len(ids)), np.int64)
        end = edges[-1] + self.length if end is None else end
        own = self.take(
            (self.starts >= edges[0]) & (self.starts < end) & np.isin(self.clusters, ids)
        )
        table = np.zeros((len(edges), len(ids)), np.int64)
        cells = np.searchsorted(edges, own.starts, "right") - 1, np.searchsorted(ids, own.clusters)
        np.add.at(table, cells, own.rows)
        return table

    def edges(self, most: int) -> Array:
        """The starts of up to `most` equal stretches along the axis."""
        return np.array(self.axis[:: -(-len(self.axis) // most) or 1], np.int64)

    def shown(self, start: int) -> datetime | int:
        return start if self.by == "rows" else datetime.fromtimestamp(start, UTC)
