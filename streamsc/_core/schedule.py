"""When to recluster. Every time here is a count of rows, so batching and clocks play no part."""

from dataclasses import dataclass

from streamsc._core.settings import Settings

# Each wait is this many times the rows since the last upset, so that the sample has changed by
# more than half.
_PATIENCE = 3
_SHORTEST_WAIT = 200
# Even a settled model is reclustered after this many times `max_points` rows.
_LONGEST_WAIT = 100
# After an upset, the schedule starts again as if this many rows had been seen.
_HEAD_START = 1000
# A recluster runs in the background, and takes effect this share of its wait later.
_GRACE = 0.125
_LONGEST_GRACE = 50_000


@dataclass
class Schedule:
    settings: Settings
    upset: int = 0  # when the stream was last seen to change
    origin: int = 0  # from when the waits grow
    last: int = 0  # when the last recluster started
    due: int = 0

    def plan(self, now: int, *, upset: bool = False) -> None:
        """Note a recluster starting now, and set the next."""
        every, half_life = self.settings.recluster_every, self.settings.half_life
        if upset:
            self.upset, self.origin = now, max(now - _HEAD_START, 0)
        self.last = now
        wait = min(_PATIENCE * (now - self.origin), _LONGEST_WAIT * self.settings.max_points)
        wait = max(min(wait, int(half_life / 2)) if half_life else wait, _SHORTEST_WAIT)
        self.due = (now // every + 1) * every if every else now + wait

    def grace(self, now: int) -> int:
        """Rows that may pass before a scheduled recluster that starts now takes effect."""
        if self.settings.recluster_every:
            return int(min(_GRACE * self.settings.recluster_every, _LONGEST_GRACE))
        return int(min(_GRACE * (now - self.last), _LONGEST_GRACE))
