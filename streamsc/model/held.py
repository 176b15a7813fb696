"""The rows of the warm-up, kept as they came until the dictionary is fixed."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamsc.algorithm.arrays import Array, Matrix, stack
from streamsc.algorithm.coding.preparation import Rows
from streamsc.algorithm.labelling.predictor import Ask, Predictor, Verdict


class EarlierClusters(NamedTuple):
    """Clusters that are kept to label rows which were forgotten before they were labelled."""

    until: int
    predictor: Predictor


@dataclass
class Held:
    """The first `answered` of its rows have had their labels handed out."""

    start: int = 0  # the rows that came before them
    parts: list[Matrix] = field(default_factory=list)
    weights: list[Array] = field(default_factory=list)
    keys: Array = field(default_factory=lambda: np.empty(0, np.uint64))
    count: int = 0
    answered: int = 0
    earlier: list[EarlierClusters] = field(default_factory=list)

    def add(self, rows: Rows, weights: Array) -> None:
        self.parts.append(rows.values.copy())
        self.weights.append(weights.copy())
        self.keys, self.count = rows.keys, self.count + len(weights)

    def settle(self) -> None:
        if len(self.parts) > 1:
            self.parts, self.weights = [stack(self.parts)], [np.concatenate(self.weights)]

    def since(self, row: int) -> tuple[Rows, Array]:
        """The rows from one of the stream on, and their weights."""
        if not self.parts:
            return Rows(np.empty((0, 0)), self.keys), np.empty(0)
        self.settle()
        part = slice(max(row - self.start, 0), None)
        return Rows(self.parts[0][part], self.keys), self.weights[0][part]

    def keep(self, predictor: Predictor, until: int) -> None:
        """Have these clusters label the rows up to one, unless those are provided for."""
        if until > max([self.start + self.answered, *(each.until for each in self.earlier)]):
            self.earlier.append(EarlierClusters(until, predictor))

    def answer(self, ask: Ask | None, latest: Predictor) -> list[Verdict]:
        """The labels of the rows that are still owed one."""
        verdicts = []
        for until, predictor in [*self.earlier, (self.start + self.count, latest)]:
            owed = until - self.start - self.answered
            if ask and owed > 0:
                if self.count - self.answered > len(self.weights[-1]):
                    self.settle()
                values = self.parts[-1][self.answered - self.count :][:owed]
                verdicts.append(ask(predictor, Rows(values, self.keys)))
                self.answered += owed
        return verdicts
