"""When to recluster, and how many rows to look at.

The wait for the next recluster grows each time that one changes little, and a signal from the
monitor resets it. A signal is acted on soon, unless signals keep coming. Every time here is a count
of rows, so batching and clocks play no part.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from streamsc.model.monitor import Signal
from streamsc.model.settings import Settings

SHORTEST_BLOCK = 50
_LONGEST_BLOCK = 2000
# The shortest wait, as a part of the points. It bounds what reclusters cost for each row.
_SHORTEST_WAIT = 0.5
# On a quiet stream, a signal waits only for that divided by this.
_HASTE = 8
# Even a settled model is reclustered after this multiple of `max_points` rows.
_LONGEST_WAIT = 500
# The wait doubles if a recluster changes the ids of this part of the points. If the next changes
# fewer, the wait grows as many times more, up to `_HASTE`.
_LITTLE = 0.1
# Few rows of a long stream can win a place, so it is thinned, but a change must still show soon.
_LONGEST_STRIDE = 32


class Task(StrEnum):
    RECLUSTER = "recluster"
    SKETCH = "sketch"  # a new dictionary, and then a recluster


@dataclass
class Schedule:
    wait: int = 0
    last: int = 0  # when the last task began
    sketched: int = 0
    changed: int = 0  # when the last signal came
    haste: int = _HASTE  # halves with each task that backs off, and doubles with each other one

    def next(
        self, signal: Signal, now: int, n_points: int, settings: Settings, *, may_sketch: bool
    ) -> Task | None:
        needs_sketch = signal.drifted and may_sketch
        is_urgent = needs_sketch or signal.new_kind or signal.moved
        if is_urgent and now - self.last >= _shortest_wait(n_points) / self.haste:
            is_stale = may_sketch and self._is_stale(now)
            return Task.SKETCH if needs_sketch or is_stale else Task.RECLUSTER
        return Task.RECLUSTER if now >= self.due(n_points, settings) else None

    def _is_stale(self, now: int) -> bool:
        """Codes from before half of the rows may damp the very directions that are new."""
        return now >= 2 * self.sketched

    def due(self, n_points: int, settings: Settings) -> int:
        if every := settings.recluster_every:
            return (self.last // every + 1) * every
        longest = (settings.fading or np.inf) / 2
        wait: float = min(
            max(self.wait, _shortest_wait(n_points)), _LONGEST_WAIT * settings.max_points
        )
        return self.last + int(max(min(wait, longest), SHORTEST_BLOCK))

    def note_signal(self, now: int) -> None:
        self.wait, self.changed = 0, now

    def note_start(self, task: Task, now: int, *, backs_off: bool, in_warmup: bool = False) -> None:
        # A refresh at the first sign of a change has few of its rows, so it leaves the codes stale.
        if task is Task.SKETCH and (in_warmup or not backs_off or self.haste < _HASTE):
            self.sketched = now
        self.last = now
        self.haste = max(self.haste // 2, 1) if backs_off else min(2 * self.haste, _HASTE)

    def note_agreement(self, agreement: float, n_points: int) -> None:
        if 1 - agreement <= _LITTLE and self.changed < self.last:
            growth = 2 * _LITTLE / max(1 - agreement, 2 * _LITTLE / _HASTE)
            self.wait = int((growth if self.wait else 2) * max(self.wait, _shortest_wait(n_points)))

    def stride(self, now: int, mass: float, settings: Settings) -> int:
        """Look at one row in how many? It leaves two for each that wins a place in the sample."""
        spare = min(mass, now - self.changed) // (2 * settings.max_points)
        return int(np.clip(spare, 1, _LONGEST_STRIDE))

    def block_length(self, now: int, n_points: int, *, is_pending: bool) -> int:
        """As long as a signal would wait, or as short as may be if a result waits for its end."""
        haste = _HASTE if is_pending else self.haste
        length = _shortest_wait(max(now - self.changed, n_points)) / haste
        whole = int(np.clip(length, SHORTEST_BLOCK, _LONGEST_BLOCK)) // SHORTEST_BLOCK
        return whole * SHORTEST_BLOCK - now % SHORTEST_BLOCK


def _shortest_wait(n_points: int) -> int:
    return max(SHORTEST_BLOCK, int(_SHORTEST_WAIT * n_points))
