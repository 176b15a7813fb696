"""A model in any phase, with its features: what both estimators are fronts for."""

import contextlib
import sys
import threading
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, Self

import numpy as np

from streamsc._arrays import NO_CLUSTER, Array
from streamsc._coding.preparation import WIDEST, Preparation, Rows
from streamsc._columns.features import Features
from streamsc._columns.table import Table
from streamsc._labelling.predictor import Ask, Predictor, Verdict
from streamsc._online.history import History
from streamsc._online.running import Running
from streamsc._online.settings import Settings, Setup
from streamsc._online.warmup import Provisional, WarmingUp
from streamsc._threads import one_blas_thread
from streamsc.errors import DataError, ParameterError

_NOTHING = Verdict.unknown(0)


@dataclass(frozen=True)
class Labeller:
    """All that labelling needs: small, immutable, and safe to share between threads."""

    predictor: Predictor | None
    features: Features

    @property
    def ids(self) -> list[int]:
        return sorted(self.predictor.ids.tolist()) if self.predictor else []

    def predict(self, table: Table, ask: Ask = Predictor.predict) -> Verdict:
        if self.predictor is None or not table.n_rows:
            return Verdict.unknown(table.n_rows)
        return ask(self.predictor, self._rows(self.predictor.preparation, table))

    def label(self, table: Table, level: int | None = None) -> Array:
        if self.predictor is None or not table.n_rows:
            return self.predict(table).labels
        rows = self._rows(self.predictor.preparation, table)
        if level is None:
            return self.predictor.label(rows)
        count = len(self.predictor.ids_by_level)
        if (
            isinstance(level, bool)
            or not isinstance(level, Integral)
            or not -count <= level < count
        ):
            raise ParameterError(f"level must be from 0 to {count - 1}, or None, not {level!r}")
        return self.predictor.label_levels(rows)[level]

    def probabilities(self, table: Table) -> Array:
        if self.predictor is None or not table.n_rows:
            return np.empty((table.n_rows, len(self.predictor.ids) if self.predictor else 0))
        return self.predictor.probabilities(self._rows(self.predictor.preparation, table))

    def transform(self, table: Table) -> Array:
        if self.predictor is None:
            return np.empty((table.n_rows, 0), dtype=np.float32)
        return self.predictor.transform(self._rows(self.predictor.preparation, table))

    def _rows(self, preparation: Preparation, table: Table) -> Rows:
        return self.features.align(table, keep_unknown=bool(preparation.reduction))


@dataclass
class Model:
    phase: WarmingUp | Provisional | Running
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
    def is_warming_up(self) -> bool:
        phase = self.phase
        return not (
            isinstance(phase, Running) or (isinstance(phase, Provisional) and phase.is_ending)
        )

    @property
    def clustered(self) -> Provisional | Running | None:
        """The phase, once it has clusters."""
        phase = self.phase
        return None if isinstance(phase, WarmingUp) else phase

    @property
    def unlabelled(self) -> int:
        """Rows that were learned, and wait for their labels."""
        phase = self.phase
        return 0 if isinstance(phase, Running) else phase.held.count - phase.held.answered

    @property
    def labeller(self) -> Labeller:
        # In this order: features only grow, so they always cover an earlier predictor's.
        return Labeller(self.predictor, self.features)

    @property
    def transformer(self) -> Labeller:
        """What codes come from: nothing until the dictionary is fixed, and then that dictionary."""
        phase, predictor = self.phase, None
        if isinstance(phase, Running):
            predictor = phase.predictor  # before `first`, which is set before this is replaced
            predictor = phase.first or predictor
        elif isinstance(phase, Provisional) and phase.is_ending:
            with self.lock:
                ending = self.phase is phase
                fitted = phase.background and phase.background.result
            if not ending:
                return self.transformer
            if fitted:
                clusters, ids = fitted.result.clusters, np.arange(fitted.result.n_clusters)
                predictor = Predictor(fitted.preparation, fitted.encoder, clusters, ids, False)
        return Labeller(predictor, self.features)

    def learn(
        self,
        table: Table,
        weights: Array | None = None,
        ask: Ask | None = None,
        *,
        prompt: bool = False,
    ) -> Verdict:
        """Learn rows. With `ask`, also return the labels that have become known, in order.

        Rows of the warm-up wait for its end, or if `prompt` only for the first provisional model.
        Nothing changes unless the whole table is accepted.
        """
        verdicts, start, total = [], 0, table.n_rows
        weights = np.ones(total) if weights is None else weights
        with self.lock:
            if not total:
                return Verdict.unknown(0)
            values, keys = self._admit(table)
            # Rows that only wait for their block are not worth a limit on BLAS.
            with one_blas_thread() if total >= self.phase.room else contextlib.nullcontext():
                while start < total:
                    room = max(self.phase.room, 1)  # an interrupted call may have left work overdue
                    part = slice(start, start + room)
                    rows = Rows(values[part], keys)
                    self.phase, verdict = self.phase.learn(rows, weights[part], ask, prompt=prompt)
                    verdicts.append(verdict)
                    start += room
        return Verdict.join(verdicts) if ask else _NOTHING

    def learn_plain_row(self, x: Mapping[Any, Any]) -> bool:
        """Learn a dict quickly, if it is a plain one and has only to wait for its block."""
        with self.lock:
            phase, features = self.phase, self.features
            if type(phase) is not Running or phase.room < 2:
                return False
            if (row := features.read_row(x)) is None:
                return False
            phase.block.add_row(row, features.keys, phase.predictor.preparation)
        return True

    def label_plain_row(self, x: Mapping[Any, Any]) -> int:
        """The label of a plain dict, quickly. -1 leaves the row to `labeller`."""
        predictor, features = self.phase.predictor, self.features
        if predictor is None or (row := features.read_row(x)) is None:
            return NO_CLUSTER
        return predictor.label_row(row, features.keys)

    def recluster(self, ask: Ask | None = None) -> Verdict:
        """Recluster with every row so far. If this ends the warm-up, label it as `learn` does."""
        with self.lock, one_blas_thread():
            self.phase, verdict = self.phase.recluster(ask)
        return verdict

    def preview(self) -> None:
        """Cluster the warm-up so far, if its rows have doubled since that was last done."""
        with self.lock, one_blas_thread():
            phase = self.phase
            last = phase.schedule.last if isinstance(phase, Provisional) else 0
            if not isinstance(phase, Running) and phase.held.count and phase.n_seen >= 2 * last:
                self.phase = phase.preview()

    def _admit(self, table: Table) -> Rows:
        """Line the table up, and take in its new features where the model still can."""
        features = self.features
        if not table.values.shape[1] and not table.ragged and not features.names:
            raise DataError("the rows have no features")
        if table.names == features.names:
            return Rows(table.values, features.keys)
        fixed = not self.is_warming_up
        coding = self.transformer.predictor if fixed and features.unknown(table) else None
        hashing = bool(coding and coding.preparation.reduction)
        new, room = features.unknown(table), 0
        if not fixed:
            room = sys.maxsize
        elif self.settings.refresh_dictionary not in (False, "auto") and not hashing:
            room = max(WIDEST - len(features.names), 0)
        if new[:room]:
            features = features.extended(new[:room], ragged=table.ragged)
        rows = features.align(table, keep_unknown=hashing)
        if new[room:] and not hashing and not self.warned:
            warnings.warn(
                f"feature {new[room]!r} first appeared after the warm-up and is ignored, as any "
                "more will be; reduce_dim takes in any number, and refresh_dictionary=True some",
                stacklevel=4,
            )
            self.warned = True
        self.features = features
        return rows
