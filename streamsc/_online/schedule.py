"""When to recluster, and how many rows to look at.

Every time here is a count of rows, so batching and clocks play no part.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from streamsc._online.memory import Motion
from streamsc._online.settings import Settings

# Each wait is this many times the rows since the last change, so that most of the sample is new.
# It is longer after a recluster that left this share of the points where they were.
_PATIENCE, _SETTLED_PATIENCE, _SETTLED = 3, 9, 0.9
# Even a settled model is reclustered after this many times `max_points` rows.
_LONGEST_WAIT = 500
# The shortest block and the shortest wait. After a change, the waits start again from here.
STEP = 50
# While the stream moves, the wait is this share of the points, which bounds the cost of a row.
# The share grows in proportion once the sample is large.
_MOVING_WAIT, _LARGE_SAMPLE = 0.1, 2000
# An old model spares itself: it waits this share of its age, up to so many rows.
_AGE_SHARE, _LONGEST_REST = 0.01, 1000
# A recluster runs in the background, and takes effect this share of its wait later. Users who set
# `recluster_every` or `half_life` want fresh clusters, and get them sooner.
_DELAY, _SHORT_DELAY, _LONGEST_DELAY = 0.5, 0.125, 400_000
# Where labels are poor until it does, it gets one row for so many points, in whole steps.
_POINTS_PER_ROW = 25
# A long stream is thinned, but to no less than this many rows for each that wins a place, and no
# further than this, so that a change still shows soon.
_LOOKED_AT_PER_PLACE, _LONGEST_STRIDE = 2, 32
# A block is this share of the rows since the last change, and looks at no more than so many.
_BLOCK_SHARE, _BLOCK = 0.05, 500
# The geometry and lambda are chosen again when the stream has grown by this factor, and on an
# old one when it has grown by a tenth, or by so many rows if that is more.
_RETUNE, _RETUNE_ROWS = 3, 2000


class Action(Enum):
    CONTINUE = auto()
    RECLUSTER = auto()  # as the schedule has it
    KEEP_UP = auto()  # recluster promptly
    REACT = auto()  # the same, and start the schedule again
    REFRESH = auto()  # sketch a new dictionary


class Alarms(NamedTuple):
    stale: bool = False  # the dictionary no longer spans the arrivals
    misfit: bool = False  # many fit no cluster


@dataclass
class Schedule:
    changed_at: int = 0  # when the stream was last seen to change
    tuned_at: int = 0
    origin: int = 0  # from when the waits grow
    last: int = 0  # when the last recluster started
    due: int = 0

    def next_action(self, now: int, points: int, alarms: Alarms, motion: Motion) -> Action:
        """What to do, with so many points retained. The dearer a recluster, the longer the rest."""
        rest, waited = max(STEP, _MOVING_WAIT * points), now - self.last
        rested = now - self.changed_at >= max(rest, min(_AGE_SHARE * now, _LONGEST_REST))
        if rested and any(alarms):
            return Action.REFRESH if alarms.stale else Action.REACT
        # A moving stream whose sample has grown large is one whose past is worth keeping, as in a
        # sorted file. Without an alarm, there is little hurry.
        rest = max(rest * min(max(points / _LARGE_SAMPLE, 1), 1 / _MOVING_WAIT), _AGE_SHARE * now)
        if motion.since and waited >= rest:
            return Action.REACT
        if motion.unsteady and waited >= max(
            rest, _MOVING_WAIT * (now - self.origin), 3 * _AGE_SHARE * now
        ):
            return Action.KEEP_UP
        return Action.RECLUSTER if now >= self.due else Action.CONTINUE

    def delay(self, settings: Settings, now: int, points: int, *, urgent: bool) -> int:
        """Rows that may pass before a recluster that starts now takes effect."""
        every, half_life = settings.recluster_every, settings.fading
        interval = min(every or now - self.last, half_life or math.inf)
        share = _SHORT_DELAY if every or half_life else _DELAY
        longest = prompt_delay(points) if urgent else _LONGEST_DELAY
        return int(min(share * interval, longest))

    def plan(self, settings: Settings, now: int, *, changed: bool = False) -> None:
        """Note a recluster starting now, and set the next."""
        if changed:
            self.changed_at, self.origin = now, now - rows_worth(now)
        self.last = now
        self._set(settings, _PATIENCE)

    def review(self, settings: Settings, agreement: float) -> None:
        """Put the next recluster off if this one changed little, unless a change caused it."""
        calm = self.last > self.changed_at and agreement >= _SETTLED
        self._set(settings, _SETTLED_PATIENCE if calm else _PATIENCE)

    def stride(self, settings: Settings, now: int, remembered: float) -> int:
        """Look at one row in this many, where the sample stands for `remembered` rows."""
        rows = min(remembered, now - self.origin)
        spare = int(rows // (_LOOKED_AT_PER_PLACE * settings.max_points))
        return min(max(spare, 1), _LONGEST_STRIDE)

    def block(self, now: int, stride: int, *, alert: bool) -> int:
        """The length of a block that starts now."""
        calm = 0 if alert else _BLOCK_SHARE * (now - self.origin)
        wanted = max(calm, min(_AGE_SHARE * now, _LONGEST_REST) / 4)
        return min(max(int(wanted) // STEP, 1) * STEP, _BLOCK * stride)

    def retunes(self, now: int) -> bool:
        return now >= min(_RETUNE * self.tuned_at, self.tuned_at + max(_RETUNE_ROWS, now // 10))

    def _set(self, settings: Settings, patience: int) -> None:
        every, half_life, last = settings.recluster_every, settings.fading, self.last
        wait = min(patience * (last - self.origin), _LONGEST_WAIT * settings.max_points)
        wait = max(min(wait, int(half_life / 2)) if half_life else wait, 4 * STEP)
        self.due = (last // every + 1) * every if every else last + wait


def prompt_delay(points: int) -> int:
    return min(points // _POINTS_PER_ROW // STEP, 10) * STEP


def rows_worth(now: int) -> int:
    """How many rows a model counts as having seen just after a change."""
    return int(min(max(2 * STEP, _AGE_SHARE * now), _LONGEST_REST, now))
