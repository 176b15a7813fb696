"""A predictor with the features that it takes."""

from dataclasses import dataclass

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.coding.preparation import Rows
from streamsc.algorithm.labelling.predictor import LEVELS, PredictFn, Prediction, Predictor
from streamsc.features.features import Features
from streamsc.features.table import Table


@dataclass(frozen=True)
class Labeller:
    """All that labelling needs: small, immutable, and safe to share between threads."""

    predictor: Predictor | None
    features: Features

    @property
    def ids(self) -> list[int]:
        return np.unique(self.predictor.ids).tolist() if self.predictor else []

    def predict(self, table: Table, predict: PredictFn = Predictor.predict) -> Prediction:
        if self.predictor is None or not table.n_rows:
            return Prediction.unknown(table.n_rows)
        return predict(self.predictor, self.rows(table))

    def label(self, table: Table, level: int | None = None) -> Array:
        if self.predictor is None or not table.n_rows:
            return self.predict(table).labels
        rows = self.rows(table)
        if level is None:
            return self.predictor.label(rows)
        level = self.predictor.checked_level(level)
        return self.predictor.predict(rows, LEVELS).details[LEVELS[level]]

    def probabilities(self, table: Table) -> Array:
        if self.predictor is None or not table.n_rows:
            return np.empty((table.n_rows, len(self.ids)))
        return self.predictor.probabilities(self.rows(table))

    def transform(self, table: Table) -> Array:
        if self.predictor is None:
            return np.empty((table.n_rows, 0), dtype=np.float32)
        return self.predictor.transform(self.rows(table))

    def rows(self, table: Table) -> Rows:
        """Features that the model lacks are kept only if it hashes them."""
        hashes = bool(self.predictor and self.predictor.preparation.reduction)
        return self.features.align(table, keep_unknown=hashes)
