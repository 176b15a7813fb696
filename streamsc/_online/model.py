"""A model in any phase, with its features: what both estimators are fronts for."""

import contextlib
import sys
import threading
import warnings
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from streamsc._arrays import Array
from streamsc._coding.preparation import WIDEST, Rows
from streamsc._columns.features import Features
from streamsc._columns.table import Table
from streamsc._labelling.predictor import Predictor, Verdict
from streamsc._online.history import History
from streamsc._online.running import Running
from streamsc._online.settings import Settings, Setup
from streamsc._online.warmup import WarmingUp
from streamsc._threads import one_blas_thread
from streamsc.errors import DataError


@dataclass(frozen=True)
class Labeller:
    """All that labelling needs: small, immutable, and safe to share between threads."""

    predictor: Predictor | None
    features: Features

    def predict(self, table: Table) -> Verdict:
        if self.predictor is None or not table.values.shape[0]:
            return Verdict.unknown(table.values.shape[0])
        return self.predictor.predict(self._rows(self.predictor, table))

    def label(self, table: Table) -> Array:
        if self.predictor is None or not table.values.shape[0]:
            return self.predict(table).labels
        return self.predictor.label(self._rows(self.predictor, table))

    def transform(self, table: Table) -> Array:
        if self.predictor is None:
            return np.empty((table.values.shape[0], 0), dtype=np.float32)
        return self.predictor.transform(self._rows(self.predictor, table))

    def _rows(self, predictor: Predictor, table: Table) -> Rows:
        return self.features.align(table, keep_unknown=bool(predictor.preparation.reduction))


@dataclass
class Model:
    phase: WarmingUp | Running
    features: Features = field(default_factory=Features)
    warned: bool = False  # about features that came too late
    # Held while learning or saving. Labelling needs no lock.
    lock: Any = field(default_factory=threading.RLock, init=False, repr=False)

    @classmethod
    def new(cls, settings: Settings) -> Self:
        return cls(WarmingUp(Setup.of(settings)))

    @property
    def settings(self) -> Settings:
        return self.phase.setup.settings

    @property
    def n_seen(self) -> int:
        return self.phase.n_seen

    @property
    def history(self) -> History:
        return self.phase.history

    @property
    def predictor(self) -> Predictor | None:
        return self.phase.predictor

    @property
    def running(self) -> Running | None:
        """The phase, once the warm-up is over."""
        phase = self.phase
        return phase if isinstance(phase, Running) else None

    @property
    def unlabelled(self) -> int:
        """Rows that were learned, and wait for their labels."""
        return self.phase.n_held if isinstance(self.phase, WarmingUp) else 0

    @property
    def labeller(self) -> Labeller:
        # In this order: features only grow, so they always cover an earlier predictor's.
        return Labeller(self.predictor, self.features)

    def learn(self, table: Table, *, label: bool = False) -> Verdict:
        """Learn rows. With `label`, also return the labels that have become known, in order.

        Nothing changes unless the whole table is accepted.
        """
        verdicts, start, total = [], 0, table.values.shape[0]
        if not total:
            return Verdict.unknown(0)
        with self.lock:
            values, keys = self._admit(table)
            while start < total:
                room = max(self.phase.room, 1)  # an interrupted call may have left work overdue
                # Rows that only wait for their block are not worth a limit on BLAS.
                with one_blas_thread() if start + room <= total else contextlib.nullcontext():
                    part = Rows(values[start : start + room], keys)
                    self.phase, verdict = self.phase.learn(part, label=label)
                verdicts.append(verdict)
                start += room
        return Verdict.join(verdicts) if label else Verdict.unknown(0)

    def recluster(self, *, label: bool = False) -> Verdict:
        """Recluster with every row so far. If this ends the warm-up, label it as `learn` does."""
        with self.lock, one_blas_thread():
            self.phase, verdict = self.phase.recluster(label=label)
        return verdict

    def _admit(self, table: Table) -> Rows:
        """Line the table up, and take in its new features where the model still can."""
        features = self.features
        if not table.values.shape[1] and not table.ragged and not features.names:
            raise DataError("the rows have no features")
        if table.names == features.names:
            return Rows(table.values, features.keys)
        hashing = bool(self.predictor and self.predictor.preparation.reduction)
        new, room = features.unknown(table), 0
        if not self.running:
            room = sys.maxsize
        elif self.settings.refresh_dictionary and not hashing:
            room = max(WIDEST - len(features.names), 0)
        if new[:room]:
            features = features.extended(new[:room], ragged=table.ragged)
        rows = features.align(table, keep_unknown=hashing)
        if new[room:] and not hashing and not self.warned:
            warnings.warn(
                f"feature {new[room]!r} first appeared after the warm-up and is ignored, as any "
                "more will be; reduce_dim takes in any number, and refresh_dictionary some",
                stacklevel=4,
            )
            self.warned = True
        self.features = features
        return rows
