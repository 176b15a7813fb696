"""A bounded log of a model's events, and of how its clusters fared along the stream."""

from dataclasses import dataclass, field

import numpy as np

from streamsc.algorithm.labelling.predictor import Prediction
from streamsc.model.events import Event

_MOST_PERIODS = 200
_MOST_EVENTS = 1000
# The smallest clusters of a period with more than this count as no cluster.
_MOST_IDS = 1000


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


@dataclass
class History:
    periods: list[Period] = field(default_factory=list)
    period_rows: int = 500  # doubles whenever the periods get too many
    events: list[Event] = field(default_factory=list)  # the latest
    event_counts: dict[str, int] = field(default_factory=dict)  # of all events ever, by kind
    reclusters: int = 0
    failures: int = 0  # reclusters that failed, and that a daemon outlived
    recluster_seconds: float = 0.0  # of the last one; it is not saved

    def record(self, prediction: Prediction, stride: int, end: int) -> None:
        """Add labels that each stand for `stride` rows."""
        usable = ~np.isnan(prediction.scores)
        ids, sizes = np.unique(prediction.labels[usable], return_counts=True)
        by_id = dict(zip(ids.tolist(), (stride * sizes).tolist(), strict=True))
        self._append(Period(end, by_id, stride * float(np.log(prediction.scores[usable]).sum())))
        if len(self.periods) > _MOST_PERIODS:
            self.period_rows *= 2
            periods, self.periods = self.periods, []
            for period in periods:
                self._append(period)

    def enter(self, event: Event) -> None:
        self.events = [*self.events[1 - _MOST_EVENTS :], event]
        self.event_counts[event.kind] = self.event_counts.get(event.kind, 0) + 1

    def _append(self, period: Period) -> None:
        start = (period.end - 1) // self.period_rows * self.period_rows
        if self.periods and self.periods[-1].end > start:
            self.periods[-1].absorb(period)
        else:
            self.periods.append(period)
