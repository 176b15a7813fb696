"""When to recluster, and how many rows to look at.

Every time here is a count of rows, so batching and clocks play no part.
"""

import math
from dataclasses import dataclass

from streamsc._core.settings import Settings

# Each wait is this many times the rows since the last upset, so that most of the sample is new.
# It is longer after a recluster that left this share of the points where they were.
_PATIENCE, _SETTLED_PATIENCE = 3, 9
_SETTLED = 0.9
_SHORTEST_WAIT = 200
# Even a settled model is reclustered after this many times `max_points` rows.
_LONGEST_WAIT = 100
# After an upset, the schedule starts again as if this many rows had been seen.
_HEAD_START = 1000
# A recluster runs in the background, and takes effect this share of its wait later. Users who set
# `recluster_every` or `half_life` want fresh clusters, and get them sooner.
_GRACE, _SHORT_GRACE = 0.5, 0.125
_LONGEST_GRACE = 400_000
# After an upset the labels are poor until it does.
_UPSET_GRACE = 500
# A long stream is thinned, but to no less than this many rows for each that wins a place, and no
# further than this, so that a change still shows soon.
_LOOKED_AT_PER_PLACE = 2
_LONGEST_STRIDE = 16


@dataclass
class Schedule:
    settings: Settings
    upset: int = 0  # when the stream was last seen to change
    origin: int = 0  # from when the waits grow
    last: int = 0  # when the last recluster started
    due: int = 0

    def plan(self, now: int, *, upset: bool = False) -> None:
        """Note a recluster starting now, and set the next."""
        if upset:
            self.upset, self.origin = now, max(now - _HEAD_START, 0)
        self.last = now
        self._set(_PATIENCE)

    def review(self, agreement: float) -> None:
        """Put the next recluster off if this one changed little, unless an upset caused it."""
        calm = self.last > self.upset
        self._set(_SETTLED_PATIENCE if calm and agreement >= _SETTLED else _PATIENCE)

    def grace(self, now: int, *, upset: bool) -> int:
        """Rows that may pass before a recluster that starts now takes effect."""
        every, half_life = self.settings.recluster_every, self.settings.half_life
        interval = min(every or now - self.last, half_life or math.inf)
        share = _SHORT_GRACE if every or half_life else _GRACE
        return int(min(share * interval, _UPSET_GRACE if upset else _LONGEST_GRACE))

    def stride(self, now: int, remembered: float) -> int:
        """Look at one row in this many, where the sample stands for `remembered` rows."""
        rows = min(remembered, now - self.origin)
        spare = int(rows // (_LOOKED_AT_PER_PLACE * self.settings.max_points))
        return min(max(spare, 1), _LONGEST_STRIDE)

    def _set(self, patience: int) -> None:
        every, half_life, last = self.settings.recluster_every, self.settings.half_life, self.last
        wait = min(patience * (last - self.origin), _LONGEST_WAIT * self.settings.max_points)
        wait = max(min(wait, int(half_life / 2)) if half_life else wait, _SHORTEST_WAIT)
        self.due = (last // every + 1) * every if every else last + wait
