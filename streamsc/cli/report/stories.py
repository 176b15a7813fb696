"""The report's axis of time, and what it says of each cluster in words."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, Self

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.insight.census import Census
from streamsc.insight.counted import Counted
from streamsc.insight.formatting import plural
from streamsc.insight.verdicts import Verdict

_MOST_BARS = 200
# Over fewer days than these, trends are judged by the hour.
_FEWEST_DAYS = 4
_HOLDS = 0.1  # the part of its usual rows that a cluster has where it holds
_NAMED = 4  # such stretches, at most


def when(time: datetime, *, with_clock: bool = True) -> str:
    day = f"{time.day}\N{NO-BREAK SPACE}{time:%b}\N{NO-BREAK SPACE}{time.year}"
    return f"{day} {time:%H:%M}" if with_clock else day


@dataclass(frozen=True)
class Timeline:
    counted: Counted  # at the usual level, by the shortest period that fits the page
    edges: Array  # the start of each bar
    judged_by: str

    @classmethod
    def of(cls, census: Census) -> Self:
        found = {by: census.counted(by, census.usual) for by in ("hour", "day", "week", "rows")}
        whole = [by for by in ("hour", "day") if found[by].rows.sum() == found["week"].rows.sum()]
        by = next((by for by in whole if len(found[by].axis) <= _MOST_BARS), "week")
        counted = found[by if len(found[by].axis) > 1 else "rows"]
        has_days = counted.by != "rows" and len(found["day"].axis) >= _FEWEST_DAYS
        return cls(counted, counted.edges(_MOST_BARS), "day" if has_days else counted.by)

    @property
    def step(self) -> str:
        """What one bar stands for."""
        length = int(self.edges[1] - self.edges[0]) if len(self.edges) > 1 else self.counted.length
        if self.counted.by == "rows":
            return f"stretch of {length:,}"
        return plural(length // self.counted.length, self.counted.by).removeprefix("1 ")

    def table(self, counted: Counted) -> tuple[Array, Array]:
        """The ids, and their rows in each bar."""
        ids = np.unique(counted.clusters)
        return ids, counted.table(ids, self.edges, self.counted.axis.stop)

    def name(self, start: int, by: str | None = None) -> str:
        shown = self.counted.shown(start)
        if isinstance(shown, int):
            return f"row {shown:,}"
        return when(shown, with_clock=(by or self.counted.by) == "hour")

    @cached_property
    def totals(self) -> Array:
        return self.table(self.counted)[1].sum(axis=1)

    def held(self, counts: Array) -> str:
        """The stretches of bars in which a cluster had its rows. A bar with no rows ends none."""
        if not counts.any():
            return ""
        busy = np.flatnonzero(self.totals)
        holds = counts[busy] >= _HOLDS * (counts @ counts) / counts.sum()
        bounds = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
        runs = [self._stretch(busy[first], busy[end - 1]) for first, end in bounds]
        if len(runs) <= _NAMED:
            return f"It held {'; '.join(runs)}."
        whole = self._stretch(busy[bounds[0, 0]], busy[bounds[-1, 1] - 1])
        return f"It came and went {len(runs)} times, {whole}."

    def story(self, cluster: Mapping[str, Any], verdict: Verdict, judged: Counted) -> str:
        """What has changed, since when, and how large it is."""
        size = f"{plural(cluster['rows'], 'row')} ({_percent(cluster['share'])} of all)"
        if verdict.since is None:
            return f"{size}, first seen {cluster['first']}."
        since = self.name(verdict.since, judged.by)
        if verdict.trend == "new":
            since = (
                cluster["first"]
                if 0 <= cluster["first_order"] - verdict.since < judged.length
                else since
            )
            now = f", {_percent(verdict.shares[1])} of the rows lately" if verdict.shares else ""
            return f"New since {since}{now}. {size}."
        before, after = map(_percent, verdict.shares or ())
        return f"From {before} of the rows to {after} since {since}. {size}."

    def _stretch(self, first: int, last: int) -> str:
        """Hours and rows run to the last bar's end. Days name the last one that is within."""
        end = (
            self.edges.item(last + 1)
            if last + 1 < len(self.edges)
            else self.counted.axis[-1] + self.counted.length
        )
        start, until = (
            self.name(self.edges.item(first)),
            self.name(end - (self.counted.by != "hour")),
        )
        return f"on {start}" if start == until else f"from {start} to {until}"


def _percent(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.0005 else f"{share:.{int(0 < share < 0.1)}%}"
