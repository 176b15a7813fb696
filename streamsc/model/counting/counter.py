"""Counting each row once, under the label that it was given.

A row of the warm-up waits for its label until the warm-up ends, unless a provisional one will do.
A later row that nobody asks about is counted when the learner looks at its block.
"""

from dataclasses import dataclass, field

import numpy as np

from streamsc.algorithm.coding.preparation import Rows
from streamsc.algorithm.labelling.predictor import PredictFn, Prediction, Predictor
from streamsc.model.counting.tally import Tally
from streamsc.model.learner import Learner
from streamsc.model.warmup import WarmupBuffer


def only_labels(predictor: Predictor, rows: Rows) -> Prediction:
    """Without the scores, which is quicker."""
    labels = predictor.label(rows)
    return Prediction(labels, np.full(len(labels), np.nan))


@dataclass
class Counter:
    """For the length of one call. The tally says which rows have had their labels."""

    tally: Tally
    predict: PredictFn = only_labels
    given: list[Prediction] = field(default_factory=list)

    def label(self, predictor: Predictor | None, rows: Rows, first: int) -> None:
        """The stream's rows from `first` on."""
        count = rows.values.shape[0]
        prediction = self.predict(predictor, rows) if predictor else Prediction.unknown(count)
        self.tally.add(first + np.arange(count), prediction.labels)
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
