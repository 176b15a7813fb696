"""A model before its dictionary is fixed. It holds the rows as they came."""

from dataclasses import dataclass, field

import numpy as np

from streamsc._arrays import Array, Matrix, stack
from streamsc._coding.preparation import Rows
from streamsc._labelling.predictor import Predictor, Verdict
from streamsc._online.fitting import WeightedRows, fit, prepare
from streamsc._online.history import History
from streamsc._online.running import Running
from streamsc._online.settings import Setup


@dataclass
class WarmingUp:
    setup: Setup
    history: History = field(default_factory=History)
    n_seen: int = 0
    held: list[Matrix] = field(default_factory=list)
    n_held: int = 0
    keys: Array = field(default_factory=lambda: np.empty(0, np.uint64))
    predictor: Predictor | None = None  # there is one only if a preview was asked for
    previewed_at: int = 0

    @property
    def room(self) -> int:
        """The rows that `learn` can take at once."""
        return self.setup.settings.warmup - self.n_held

    def learn(self, rows: Rows, *, label: bool) -> tuple["WarmingUp | Running", Verdict]:
        """The phase that follows, and the labels that have become known."""
        self.held.append(rows.values.copy())
        self.keys = rows.keys
        self.n_held += rows.values.shape[0]
        self.n_seen += rows.values.shape[0]
        return self.recluster(label=label) if self.room <= 0 else (self, Verdict.unknown(0))

    def recluster(self, *, label: bool) -> tuple["WarmingUp | Running", Verdict]:
        """End the warm-up. If its rows give no clusters, all being blank, it starts again."""
        if not self.held:
            return self, Verdict.unknown(0)
        rows, running = self.rows(), self._fit()
        if running is None:
            return WarmingUp(self.setup, self.history, self.n_seen), Verdict.unknown(self.n_held)
        return running, running.predictor.predict(rows) if label else Verdict.unknown(0)

    def preview(self) -> None:
        """Cluster the rows so far, without fixing the dictionary."""
        running, self.previewed_at = self._fit(), self.n_seen
        self.predictor = running.predictor if running else self.predictor

    def settle(self) -> None:
        self.held = [stack(self.held)] if self.held else []

    def rows(self) -> Rows:
        self.settle()
        return Rows(self.held[0], self.keys)

    def _fit(self) -> Running | None:
        rows, before = self.rows(), self.predictor
        previous = before.read(before.preparation.apply(rows)).positions if before else None
        preparation, working = prepare(rows, self.setup)
        latest = WeightedRows.latest(working, self.n_seen, previous)
        fitted = fit(latest, self.setup, self.n_seen)
        return fitted and Running.start(
            self.setup, self.history, preparation, fitted, self.n_seen, before
        )
