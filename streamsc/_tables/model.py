"""The engine together with its features: what both estimators are fronts for."""

import sys
import threading
import warnings
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from streamsc._core.arrays import Array
from streamsc._core.engine import Engine
from streamsc._core.predictor import Predictor, Verdict
from streamsc._core.preparation import WIDEST, Rows
from streamsc._core.settings import Settings
from streamsc._storage.archive import pack, unpack
from streamsc._tables.features import Features
from streamsc._tables.table import Table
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
    engine: Engine
    features: Features = field(default_factory=Features)
    warned: bool = False  # about features that came too late
    # Held while learning or saving. Labelling needs no lock.
    lock: Any = field(default_factory=threading.RLock, init=False, repr=False)

    @classmethod
    def new(cls, settings: Settings) -> Self:
        return cls(Engine.new(settings))

    @property
    def labeller(self) -> Labeller:
        # In this order: features only grow, so they always cover an earlier predictor's.
        return Labeller(self.engine.predictor, self.features)

    def learn(self, table: Table, *, label: bool = False) -> Verdict:
        """As `Engine.learn`. Nothing changes unless the whole table is accepted."""
        if not table.values.shape[0]:
            return Verdict.unknown(0)
        with self.lock:
            return self.engine.learn(self._admit(table), label=label)

    def recluster(self, *, label: bool = False) -> Verdict:
        with self.lock:
            return self.engine.recluster(label=label)

    def pack(self, **others: Any) -> bytes:
        """The saved form of the model, and of anything that must be saved with it."""
        with self.lock:
            self.engine.settle()
            return pack({"model": self, **others})

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self.pack(),)

    def _admit(self, table: Table) -> Rows:
        """Line the table up, and take in its new features where the model still can."""
        engine, features = self.engine, self.features
        if not table.values.shape[1] and not table.ragged and not features.names:
            raise DataError("the rows have no features")
        if table.names == features.names:
            return Rows(table.values, features.keys)
        hashing = bool(engine.predictor and engine.predictor.preparation.reduction)
        new, room = features.unknown(table), 0
        if engine.warming:
            room = sys.maxsize
        elif engine.learner.settings.refresh_dictionary and not hashing:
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


def _unpickle(saved: bytes) -> Model:
    return unpack(saved, "the pickle")["model"]
