"""When to recluster, and how many rows to look at.

Every time here is a count of rows, so batching and clocks play no part.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

from streamsc._online.settings import Settings

# Each wait is this many times the rows since the last change, so that most of the sample is new.
# It is longer after a recluster that left this share of the points where they were.
_PATIENCE, _SETTLED_PATIENCE = 3, 9
_SETTLED = 0.9
_SHORTEST_WAIT = 200
# Even a settled model is reclustered after this many times `max_points` rows.
_LONGEST_WAIT = 100
# After a change, the schedule starts again as if this many rows had been seen.
_HEAD_START = 1000
# A recluster runs in the background, and takes effect this share of its wait later. Users who set
# `recluster_every` or `half_life` want fresh clusters, and get them sooner.
_DELAY, _SHORT_DELAY = 0.5, 0.125
_LONGEST_DELAY = 400_000
# After a change the labels are poor until it does.
_URGENT_DELAY = 500
# A long stream is thinned, but to no less than this many rows for each that wins a place, and no
# further than this, so that a change still shows soon.
_LOOKED_AT_PER_PLACE = 2
_LONGEST_STRIDE = 16
# An alarm is not acted on until this many rows after the last one.
_REST = 2000


@dataclass
class Schedule:
    changed_at: int = 0  # when the stream was last seen to change
    sketched_at: int = 0  # when a dictionary was last attempted
    origin: int = 0  # from when the waits grow
    last: int = 0  # when the last recluster started
    due: int = 0

    def plan(self, settings: Settings, now: int, *, changed: bool = False) -> None:
        """Note a recluster starting now, and set the next."""
        if changed:
            self.changed_at, self.origin = now, max(now - _HEAD_START, 0)
        self.last = now
        self._set(settings, _PATIENCE)

    def review(self, settings: Settings, agreement: float) -> None:
        """Put the next recluster off if this one changed little, unless a change caused it."""
        calm = self.last > self.changed_at
        self._set(settings, _SETTLED_PATIENCE if calm and agreement >= _SETTLED else _PATIENCE)

    def delay(self, settings: Settings, now: int, *, urgent: bool) -> int:
        """Rows that may pass before a recluster that starts now takes effect."""
        every, half_life = settings.recluster_every, settings.half_life
        interval = min(every or now - self.last, half_life or math.inf)
        share = _SHORT_DELAY if every or half_life else _DELAY
        return int(min(share * interval, _URGENT_DELAY if urgent else _LONGEST_DELAY))

    def stride(self, settings: Settings, now: int, remembered: float) -> int:
        """Look at one row in this many, where the sample stands for `remembered` rows."""
        rows = min(remembered, now - self.origin)
        spare = int(rows // (_LOOKED_AT_PER_PLACE * settings.max_points))
        return min(max(spare, 1), _LONGEST_STRIDE)

    def _set(self, settings: Settings, patience: int) -> None:
        every, half_life, last = settings.recluster_every, settings.half_life, self.last
        wait = min(patience * (last - self.origin), _LONGEST_WAIT * settings.max_points)
        wait = max(min(wait, int(half_life / 2)) if half_life else wait, _SHORTEST_WAIT)
        self.due = (last // every + 1) * every if every else last + wait


class Action(Enum):
    CONTINUE = auto()  # keep to the schedule
    REACT = auto()  # recluster at once
    REFRESH = auto()  # sketch a new dictionary


def next_action(schedule: Schedule, now: int, *, stale: bool, misfit: bool) -> Action:
    """What the alarms call for: that the dictionary is `stale`, or that many rows `misfit`."""
    if stale and now - schedule.sketched_at >= _REST:
        return Action.REFRESH
    if misfit and now - schedule.changed_at >= _REST:
        return Action.REACT
    return Action.CONTINUE
