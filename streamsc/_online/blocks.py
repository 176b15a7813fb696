"""Cuts batches of any size into fixed blocks.

The model sees the same blocks however the rows arrived, so its results do not depend on the
batching, and learning one row at a time still goes through matrix products.
"""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from streamsc._arrays import Array, scramble, stack

# Large enough to hide the cost of a call into NumPy, small enough to notice a change soon.
_BLOCK = 1000
_LONGEST_BLOCK = 4000  # once only some of the rows are looked at


@dataclass
class Block:
    """The rows from `start` up to `end` of the stream, of which one in `stride` is looked at."""

    start: int
    end: int
    stride: int = 1
    parts: list[Array] = field(default_factory=list)  # working rows

    @property
    def limit(self) -> int:
        """The row at which it is full."""
        return self.start + min(_BLOCK * self.stride, _LONGEST_BLOCK)

    def advance(self, count: int) -> Array | slice:
        """Take in so many more rows, and say which of them to look at."""
        self.end += count
        return self._picks()[-count:] if self.stride > 1 else slice(None)

    def rows(self) -> tuple[Array, Array]:
        """The rows that were looked at, and where in the stream each came."""
        return stack(self.parts), self.start + np.flatnonzero(self._picks())

    def _picks(self) -> Array:
        count = self.end - self.start
        return _picks(self.start, max(count, _LONGEST_BLOCK), self.stride)[:count]


@lru_cache(maxsize=64)
def _picks(start: int, count: int, stride: int) -> Array:
    """Marks one in `stride` of the rows from `start`. A hash picks them, not a period."""
    return scramble(np.arange(start, start + count)) % np.uint64(stride) == 0
