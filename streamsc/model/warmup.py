"""The rows of the warm-up, kept as they came until the dictionary is fixed."""

from dataclasses import dataclass, field

import numpy as np

from streamsc.algorithm.arrays import Array, Matrix, stack
from streamsc.algorithm.coding.blanks import ABSENT
from streamsc.algorithm.coding.preparation import Rows

# The first provisional dictionary comes after a few rows, and the next each time they have grown.
FIRST_ROWS = 25
_GROWTH = 4


@dataclass
class WarmupBuffer:
    start: int  # the rows that came before them
    next_sketch: int  # the row at which a dictionary is next made from them
    parts: list[Matrix] = field(default_factory=list)
    weights: list[Array] = field(default_factory=list)
    keys: Array = field(default_factory=lambda: np.empty(0, np.uint64))

    def add(self, rows: Rows, weights: Array) -> None:
        self.parts.append(rows.values.copy())
        self.weights.append(weights.copy())
        self.keys = rows.keys

    def settle(self) -> None:
        if len(self.parts) > 1:
            self.parts, self.weights = [stack(self.parts, ABSENT)], [np.concatenate(self.weights)]

    def between(self, first: int, end: int) -> tuple[Rows, Array]:
        """Some of the stream's rows, and their weights."""
        self.settle()
        part = slice(first - self.start, end - self.start)
        return Rows(self.parts[0][part], self.keys), self.weights[0][part]

    def plan(self, now: int, length: int) -> None:
        """Set the next sketch. One just before the end would not be worth its time."""
        later = _GROWTH * (now - self.start)
        is_worthwhile = 2 * later <= length or self.start + length <= now
        self.next_sketch = self.start + (max(later, FIRST_ROWS) if is_worthwhile else length)
