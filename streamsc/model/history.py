"""A bounded record of how the clusters fared along the stream."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.labelling.events import Event
from streamsc.algorithm.labelling.past import Past
from streamsc.algorithm.labelling.predictor import Predictor, Verdict
from streamsc.algorithm.sample.points import Points

_MOST_PERIODS = 200
_MOST_EVENTS = 1000
_MOST_RETIRED = 200
# The smallest clusters of a period with more than this count as no cluster.
_MOST_IDS = 1000
# With more burstiness than this, rows drift or come in bursts.
_BURSTY = 0.3


@dataclass
class Period:
    end: int  # rows learned by its end
    sizes: dict[int, int] = field(default_factory=dict)  # rows labelled, by cluster id
    log_scores: float = 0.0  # summed

    def absorb(self, later: "Period") -> None:
        self.end = later.end
        self.log_scores += later.log_scores
        for cluster, size in later.sizes.items():
            self.sizes[cluster] = self.sizes.get(cluster, 0) + size
        for cluster in sorted(self.sizes, key=self.sizes.__getitem__)[:-_MOST_IDS]:
            size = self.sizes.pop(cluster)
            self.sizes[-1] = self.sizes.get(-1, 0) + size


@dataclass(frozen=True)
class RetiredCluster:
    """A cluster that has gone, and a few of its working rows to know it by if it returns."""

    id: int
    rows: Array


class Notice(NamedTuple):
    """An event, with the cluster that it is about, until that has been put into words."""

    event: Event
    predictor: Predictor | None = None
    points: Points | None = None
    slots: Array | None = None


@dataclass
class History:
    periods: list[Period] = field(default_factory=list)
    period_rows: int = 500  # doubles whenever the periods get too many
    events: list[Event] = field(default_factory=list)  # the latest
    event_counts: dict[str, int] = field(default_factory=dict)  # of all events ever, by kind
    reclusters: int = 0
    next_id: int = 0
    next_level_id: int = 0
    past: Past = field(default_factory=Past)
    level_past: Past = field(default_factory=Past)
    retired: list[RetiredCluster] = field(default_factory=list)  # the latest
    remembered_from: int = 0  # the rows before this are forgotten
    forgot_at: int = 0
    # The share of arrivals whose neighbours are oddly recent, averaged over the past.
    burstiness: float = 0.5
    # By id, the numbers of some points of each cluster that must be kept whatever happens.
    anchors: dict[int, Array] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list, init=False)  # not yet among the events

    @property
    def is_steady(self) -> bool:
        return self.burstiness < _BURSTY

    def _is_forgetting(self, now: int) -> bool:
        """Whether rows were forgotten lately: within as many rows as were kept then."""
        return now - self.forgot_at < self.forgot_at - self.remembered_from and self.forgot_at > 0

    def note_recluster(self, notices: list[Notice], since: int, now: int) -> None:
        """New clusters have taken effect, without the rows before `since`."""
        self.reclusters += 1
        if since > self.remembered_from and not self._is_forgetting(now):
            self.note(Event("forget", now))
        self.remembered_from = max(self.remembered_from, since)
        self.forgot_at = now if since else self.forgot_at
        self.notices += notices

    def retire(self, leaving: list[RetiredCluster], back: set[int]) -> None:
        """Keep what retired clusters are known by, but not for ids that are `back`."""
        staying = [each for each in self.retired if each.id not in back]
        self.retired = [*staying, *leaving][-_MOST_RETIRED:]

    def record(self, verdict: Verdict, stride: int, end: int) -> None:
        """Add labels that each stand for `stride` rows."""
        usable = ~np.isnan(verdict.scores)
        ids, sizes = np.unique(verdict.labels[usable], return_counts=True)
        by_id = dict(zip(ids.tolist(), (stride * sizes).tolist(), strict=True))
        self._append(Period(end, by_id, stride * float(np.log(verdict.scores[usable]).sum())))
        if len(self.periods) > _MOST_PERIODS:
            self.period_rows *= 2
            periods, self.periods = self.periods, []
            for period in periods:
                self._append(period)

    def note(self, event: Event) -> None:
        """For an event that is about no cluster."""
        self.notices.append(Notice(event))

    def enter(self, event: Event) -> None:
        self.events = [*self.events[1 - _MOST_EVENTS :], event]
        self.event_counts[event.kind] = self.event_counts.get(event.kind, 0) + 1

    def _append(self, period: Period) -> None:
        start = (period.end - 1) // self.period_rows * self.period_rows
        if self.periods and self.periods[-1].end > start:
            self.periods[-1].absorb(period)
        else:
            self.periods.append(period)
