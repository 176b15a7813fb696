"""When to recluster, and how many rows to look at.

Every time here is a count of rows, so batching and clocks play no part.
"""

import math
from dataclasses import dataclass

from streamsc.model.held import Held
from streamsc.model.settings import Settings

# The shortest block and the shortest wait.
STEP = 50
# The first provisional dictionary comes after so many rows, and the next when they have grown by
# this factor. The geometry and lambda are chosen again at a refresh after such growth, too.
FIRST_ROWS, _GROWTH = 25, 4
# The dictionary that ends the warm-up takes effect this many rows later.
LAST_DELAY = 250
_RETUNE_ROWS = 2000
# On a steady stream each wait is this many times the rows since the last change. It is longer after
# a recluster that left this share of the points where they were.
_PATIENCE, _SETTLED_PATIENCE, _SETTLED = 1, 3, 0.9
# And longer still if the sample was full, and so will not grow.
_FULL_PATIENCE, _FULL = 9, 0.9
# Even a settled model is reclustered after this many times `max_points` rows.
_LONGEST_WAIT = 500
# On a stream that moves the wait is this share of the points, which bounds the cost of a row.
_MOVING_WAIT = 0.15
# A recluster in the background takes effect this share of its wait later. Users who set
# `recluster_every` or `half_life` want fresh clusters, and get them sooner.
_DELAY, _SHORT_DELAY, _LONGEST_DELAY = 0.5, 0.125, 400_000
# Where labels are poor until it does, it gets one row for so many points, in whole steps.
_POINTS_PER_ROW = 25
# A long stream is thinned, but to no less than this many rows for each that wins a place, and no
# further than this, so that a change still shows soon.
_LOOKED_AT_PER_PLACE, _LONGEST_STRIDE = 2, 32
# A block is this share of the rows since the last change, and looks at no more than so many.
_BLOCK_SHARE, _BLOCK = 0.05, 450
# A new kind of log line takes a recluster. So many may come together, and one in so many rows.
_TURNS_AT_ONCE, _ROWS_A_TURN = 40, 200


@dataclass
class Schedule:
    tuned_at: int = 0
    sketched_at: int = 0
    origin: int = 0  # from when the waits grow
    last: int = 0  # when the last recluster started
    due: int = 0
    turns_to: int = 0  # the row up to which the turns to recluster for one row are used

    def restart(self, settings: Settings, now: int, points: int) -> None:
        """The stream has changed, so the waits grow again from a short one.

        It is less short in a full sample, where few of the new rows win a place.
        """
        wait = max(2 * cooldown(points), points**2 // settings.max_points)
        self.origin = max(now - wait, self.origin)

    def plan(self, settings: Settings, now: int) -> None:
        """Note a recluster starting now, and set the next."""
        self.last = now
        self._set(settings, _PATIENCE)

    def review(self, settings: Settings, agreement: float, points: int) -> None:
        """Put the next recluster off if this one changed little."""
        settled = _FULL_PATIENCE if points > _FULL * settings.max_points else _SETTLED_PATIENCE
        self._set(settings, settled if agreement >= _SETTLED else _PATIENCE)

    def delay(self, settings: Settings, now: int) -> int:
        """Rows that may pass before a recluster that is due now takes effect."""
        every, half_life = settings.recluster_every, settings.fading
        interval = min(every or now - self.last, half_life or math.inf)
        return int(min((_SHORT_DELAY if every or half_life else _DELAY) * interval, _LONGEST_DELAY))

    def stride(self, settings: Settings, now: int, remembered: float) -> int:
        """Look at one row in this many, where the sample stands for `remembered` rows."""
        rows = min(remembered, now - self.origin)
        spare = int(rows // (_LOOKED_AT_PER_PLACE * settings.max_points))
        return min(max(spare, 1), _LONGEST_STRIDE)

    def block(self, now: int, stride: int) -> int:
        """The length of a block that starts now, while nothing is suspected."""
        return min(max(int(_BLOCK_SHARE * (now - self.origin)) // STEP, 1) * STEP, _BLOCK * stride)

    def takes_turn(self, now: int) -> bool:
        """Whether there may be a recluster for one row. If so, it is counted."""
        if allowed := self.turns_to - now < _TURNS_AT_ONCE * _ROWS_A_TURN:
            self.turns_to = max(self.turns_to, now) + _ROWS_A_TURN
        return allowed

    def has_doubled(self, now: int) -> bool:
        """Whether half of the rows came after the dictionary was sketched.

        If the stream has moved, the codes may then damp the very directions that new kinds lie in.
        """
        return now >= 2 * self.sketched_at

    def retunes(self, now: int, settings: Settings, held: Held | None) -> bool:
        """Whether the rows have outgrown the last tuning."""
        if held:
            grown = held.count >= _GROWTH * (self.tuned_at - held.start)
            return grown and _GROWTH * held.count <= 2 * settings.warmup
        overdue = now >= self.tuned_at + max(_RETUNE_ROWS, now // 10)
        return overdue or now >= _GROWTH * self.tuned_at or not settings.adaptive

    def _set(self, settings: Settings, patience: int) -> None:
        every, half_life, last = settings.recluster_every, settings.fading, self.last
        wait = min(patience * (last - self.origin), _LONGEST_WAIT * settings.max_points)
        wait = max(min(wait, int(half_life / 2)) if half_life else wait, STEP)
        self.due = (last // every + 1) * every if every else last + wait


def cooldown(points: int) -> int:
    """The rows from one recluster to the next while the stream moves."""
    return max(STEP, int(_MOVING_WAIT * points))


def shortest_block(points: int) -> int:
    """Taking a block costs time in proportion to the points, however few rows it has."""
    return max(short_delay(points) // 2 // STEP, 1) * STEP


def short_delay(points: int) -> int:
    """Rows that may pass before an urgent recluster takes effect."""
    return min(points // _POINTS_PER_ROW // STEP, 10) * STEP
