"""Cuts batches of any size into fixed blocks.

The model sees the same blocks however the rows arrived, so its results do not depend on the
batching, and learning one row at a time still goes through matrix products.
"""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamsc.algorithm.arrays import Array, scramble, stack
from streamsc.algorithm.coding.preparation import Preparation, Rows

# A thinned block is long, so its newest rows are checked for a change each time that about so many
# have been looked at, or so many have passed if that is later.
_CHECKED, _FEWEST_PASSED = 32, 500
_PICKS_AT_ONCE = 1 << 14
_ONE = np.ones(1)


class Arrivals(NamedTuple):
    """Working rows that were looked at."""

    rows: Array
    numbers: Array  # where in the stream each came
    weights: Array

    def take(self, which: Array | slice) -> "Arrivals":
        return Arrivals(self.rows[which], self.numbers[which], self.weights[which])

    @classmethod
    def join(cls, parts: list["Arrivals"]) -> "Arrivals":
        if len(parts) == 1:
            return parts[0]
        rows, numbers, weights = zip(*parts, strict=True)
        return cls(stack(list(rows)), np.concatenate(numbers), np.concatenate(weights))


@dataclass
class Block:
    """The rows from `start` up to `end` of the stream, of which one in `stride` is looked at."""

    start: int
    end: int
    limit: int  # the row at which it is full
    stride: int = 1
    parts: list[Array] = field(default_factory=list)  # working rows
    weights: list[Array] = field(default_factory=list)

    def add(self, rows: Rows, weights: Array, preparation: Preparation | None) -> None:
        """Take in more rows, and keep a copy of those that are looked at, if any can be."""
        self.end += len(weights)
        if preparation is None:
            return
        values = rows.values
        if self.stride > 1:
            picks = _picks(self.end - len(weights), self.end, self.stride).nonzero()[0]
            if not len(picks):
                return
            values, weights = values[picks], weights[picks]
        self.parts.append(np.array(preparation.apply(Rows(values, rows.keys)), order="C"))
        self.weights.append(weights.copy())

    def add_row(self, row: Array, keys: Array, preparation: Preparation) -> None:
        """`add` for one row of weight one, whose memory nobody else has."""
        page, place = divmod(self.end, _PICKS_AT_ONCE)
        self.end += 1
        if self.stride == 1 or _page(page, self.stride)[place]:
            self.parts.append(preparation.apply_to_row(row, keys)[None])
            self.weights.append(_ONE)

    @property
    def pause(self) -> int:
        """The row at which it is full, or at which a long block is next checked for a change."""
        every = check_interval(self.stride)
        return min(self.limit, self.end + every - (self.end - self.start) % every)

    def latest(self) -> Array | None:
        """The rows picked since the last check, if any were."""
        picks = _picks(self.end - check_interval(self.stride), self.end, self.stride)
        wanted, parts = int(np.count_nonzero(picks)), []
        for part in reversed(self.parts):
            if wanted > 0:
                parts.append(part[-wanted:])
            wanted -= len(part)
        return stack(parts[::-1]) if parts else None

    def arrivals(self) -> Arrivals:
        numbers = self.start + np.flatnonzero(_picks(self.start, self.end, self.stride))
        return Arrivals(stack(self.parts), numbers, np.concatenate(self.weights))

    def settle(self) -> None:
        if self.parts:
            self.parts, self.weights = [stack(self.parts)], [np.concatenate(self.weights)]


def check_interval(stride: int) -> int:
    """The rows from one check to the next."""
    return max(_CHECKED * stride, _FEWEST_PASSED)


def _picks(start: int, end: int, stride: int) -> Array:
    """Marks one in `stride` of these rows. A hash picks them, not a period."""
    pages = range(start // _PICKS_AT_ONCE, (end - 1) // _PICKS_AT_ONCE + 1)
    marks = [_page(number, stride) for number in pages]
    joined = marks[0] if len(marks) == 1 else np.concatenate([np.empty(0, bool), *marks])
    return joined[start % _PICKS_AT_ONCE :][: end - start]


@lru_cache(maxsize=16)
def _page(number: int, stride: int) -> Array:
    numbers = number * _PICKS_AT_ONCE + np.arange(_PICKS_AT_ONCE)
    return scramble(numbers) % np.uint64(stride) == 0
