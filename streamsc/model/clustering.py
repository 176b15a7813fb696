"""What a learner publishes: the clusters in force, with their sample and their ids."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from streamsc.algorithm.arrays import Array, thinned
from streamsc.algorithm.labelling.predictor import Predictor
from streamsc.algorithm.sample.reservoir import Sample
from streamsc.errors import ParameterError
from streamsc.model.events import Event
from streamsc.model.tracker import Tracker

# The points that a protected cluster pins: enough to fill each other's lists of neighbours.
PINS = 24


@dataclass(frozen=True)
class Clustering:
    """It is replaced whole. Only its sample changes in between, as rows are added."""

    predictor: Predictor
    sample: Sample
    tracker: Tracker = field(default_factory=Tracker)
    remembered_from: int = 0  # the rows before this were forgotten of its own accord
    # What `transform` goes on using, once a dictionary that refreshes by itself has done so.
    first: Predictor | None = None

    def with_edits(self, ids: set[int]) -> Self:
        """Where these clusters, and no others, are the ones that a person has edited."""
        tracker, sample = self.tracker.with_edits(ids), self.sample
        pinned = sample.points.pinned & np.isin(sample.ids, list(tracker.protected))
        for cluster in ids - set(sample.ids[pinned].tolist()):
            if not len(members := np.flatnonzero(sample.ids == cluster)):
                raise ParameterError(f"cluster {cluster} has no rows left, and is about to retire")
            pinned[pins_among(members)] = True
        points = replace(sample.points, pinned=pinned)
        return replace(self, tracker=tracker, sample=replace(sample, points=points))


class Change(NamedTuple):
    """One clustering that has taken the place of another."""

    before: Clustering | None
    after: Clustering
    events: list[Event]
    agreement: float = 1.0  # the share of the points that kept their ids
    seconds: float = 0.0  # that it took


def pins_among(members: Array) -> Array:
    return thinned(members, PINS)
