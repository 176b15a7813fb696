"""Counting each row once, under the label that it was given.

A row of the warm-up waits for its label until the warm-up ends, unless a provisional one will do.
A later row that nobody asks about is counted when the learner looks at its block.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.coding.preparation import Rows
from streamsc.algorithm.labelling.predictor import PredictFn, Prediction, Predictor
from streamsc.model.clustering import Clustering
from streamsc.model.counting.tally import Tally
from streamsc.model.learner import Learner
from streamsc.model.warmup import WarmupBuffer

_MOST_READ = 10_000  # rows at once, for their grains


def only_labels(predictor: Predictor, rows: Rows) -> Prediction:
    """Without the scores, which is quicker."""
    labels = predictor.label(rows)
    return Prediction(labels, np.full(len(labels), np.nan))


@dataclass
class Counter:
    """For the length of one call. The tally says which rows have had their labels."""

    tally: Tally
    predict: PredictFn = only_labels
    on_counted: Callable[[Array], None] = lambda lines: None
    given: list[Prediction] = field(default_factory=list)

    def label(self, predictor: Predictor | None, rows: Rows, first: int) -> None:
        """The stream's rows from `first` on."""
        count = rows.values.shape[0]
        prediction = self.predict(predictor, rows) if predictor else Prediction.unknown(count)
        self.on_counted(self.tally.add(first + np.arange(count), prediction.labels))
        self.given.append(prediction)

    def label_held(self, predictor: Predictor | None, warmup: WarmupBuffer, end: int) -> None:
        """Those of the warm-up's rows before `end` that are still owed a label."""
        first = max(self.tally.end, warmup.start)
        if first < end:
            self.label(predictor, warmup.between(first, end)[0], first)

    def count_unread(self, predictor: Predictor | None, learner: Learner) -> None:
        """Count the rows since the last that was, which nobody has asked about."""
        if self.tally.end >= learner.n_seen:
            return
        if predictor and (unread := learner.unread()):
            rows, numbers = unread
            self.tally.add(numbers, predictor.read(rows).prediction.labels)
        self.tally.extend_to(learner.n_seen)

    def place(self, clustering: Clustering | None, rows: Rows, first: int) -> None:
        """Give the waiting rows their grains, from the stream's rows from `first` on."""
        if clustering and clustering.predictor.clusters.mixture.prototypes:
            predictor, count = clustering.predictor, rows.values.shape[0]
            some = np.arange(0, count, count // _MOST_READ + 1)
            working = predictor.preparation.apply(Rows(rows.values[some], rows.keys))
            self.tally.place(clustering, first + some, predictor.read(working))
        self.tally.place_as_labelled()

    def place_held(self, clustering: Clustering | None, warmup: WarmupBuffer) -> None:
        if self.tally.waiting and (first := max(self.tally.placed, warmup.start)) < self.tally.end:
            self.place(clustering, warmup.between(first, self.tally.end)[0], first)

    def finish(self, learner: Learner) -> None:
        """Count and place every row so far."""
        clustering, warmup = learner.clustering, learner.warmup
        predictor = clustering.predictor if clustering else None
        if warmup:
            self.label_held(predictor, warmup, learner.n_seen)
            self.place_held(clustering, warmup)
        elif clustering:
            self.count_unread(predictor, learner)
            if unread := learner.unread():
                self.tally.place(clustering, unread[1], clustering.predictor.read(unread[0]))
        self.tally.place_as_labelled()
        self.tally.settle()
