"""Cuts batches of any size into fixed blocks.

The model sees the same blocks however the rows arrived, so its results do not depend on the
batching, and learning one row at a time still goes through matrix products.
"""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from streamsc.algorithm.arrays import Array, scramble, stack
from streamsc.algorithm.coding.preparation import Preparation, Rows


@dataclass
class Block:
    """The rows from `start` up to `limit` of the stream, of which one in `stride` is looked at."""

    start: int
    limit: int
    stride: int = 1
    parts: list[Array] = field(default_factory=list)  # working rows
    weights: list[Array] = field(default_factory=list)

    def add(self, rows: Rows, weights: Array, first: int, preparation: Preparation) -> None:
        """Keep a copy of those that are looked at, of the stream's rows from `first` on."""
        values = rows.values
        if self.stride > 1:
            picks = np.flatnonzero(self._picks[first - self.start :][: len(weights)])
            values, weights = values[picks], weights[picks]
        if len(weights):
            self.parts.append(np.array(preparation.apply(Rows(values, rows.keys)), order="C"))
            self.weights.append(weights.copy())

    def add_row(
        self, row: Array, keys: Array, weight: Array, number: int, preparation: Preparation
    ) -> None:
        """`add` for one row, whose memory nobody else has."""
        if self.stride == 1 or self._picks[number - self.start]:
            self.parts.append(preparation.apply_to_row(row, keys)[None])
            self.weights.append(weight)

    def contents(self) -> tuple[Array, Array, Array]:
        """The rows that it keeps, their numbers and their weights. There must be some."""
        self.settle()
        numbers = self.start + np.flatnonzero(self._picks)[: len(self.weights[0])]
        return self.parts[0], numbers, self.weights[0]

    def settle(self) -> None:
        if len(self.parts) > 1:
            self.parts, self.weights = [stack(self.parts)], [np.concatenate(self.weights)]

    @property
    def _picks(self) -> Array:
        return _picks(self.start, self.limit, self.stride)


@lru_cache(maxsize=16)
def _picks(start: int, end: int, stride: int) -> Array:
    """Marks one in `stride` of these rows. A hash picks them, not a period."""
    return scramble(np.arange(start, end)) % np.uint64(stride) == 0
