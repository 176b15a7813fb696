"""A learner with its features: what both estimators are fronts for."""

import contextlib
import logging
import sys
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, Self

import numpy as np

from streamsc._arrays import NO_CLUSTER, Array
from streamsc._coding.preparation import WIDEST, Preparation, Rows
from streamsc._columns.features import Features
from streamsc._columns.table import Table
from streamsc._describing.portraits import Portraitist
from streamsc._labelling.events import Event
from streamsc._labelling.predictor import Ask, Predictor, Verdict
from streamsc._online.current import Current
from streamsc._online.history import History
from streamsc._online.learner import Learner
from streamsc._online.settings import Settings, Setup
from streamsc._sample.points import Points
from streamsc._threads import one_blas_thread
from streamsc.errors import DataError, ParameterError

logger = logging.getLogger("streamsc")

_NOTHING = Verdict.unknown(0)
# An event's cluster is described from so many rows.
_GLIMPSE = 32
_SPARE_TEXTS = 1.5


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
    learner: Learner
    features: Features = field(default_factory=Features)
    warned: bool = False  # about features that came too late
    # The texts of the retained rows, and of some others, by the row's number.
    texts: dict[int, str] = field(default_factory=dict)
    # Told of each event as it happens.
    listener: Callable[[Event], object] | None = field(default=None, init=False, repr=False)
    # Held while learning or saving. Labelling needs no lock.
    lock: Any = field(default_factory=threading.RLock, init=False, repr=False)

    @classmethod
    def new(cls, settings: Settings) -> Self:
        return cls(Learner.new(Setup.of(settings)))

    @property
    def settings(self) -> Settings:
        return self.learner.setup.settings

    @property
    def n_seen(self) -> int:
        return self.learner.n_seen

    @property
    def history(self) -> History:
        return self.learner.history

    @property
    def current(self) -> Current | None:
        """The clusters in force and their sample, once there are any."""
        return self.learner.current

    @property
    def settled(self) -> Current | None:
        """The same, but only once the dictionary is fixed and no rows are held."""
        return None if self.learner.held else self.learner.current

    @property
    def predictor(self) -> Predictor | None:
        current = self.learner.current
        return current.predictor if current else None

    @property
    def is_warming_up(self) -> bool:
        return self.learner.is_warming_up

    @property
    def unlabelled(self) -> int:
        """Rows that were learned, and wait for their labels."""
        held = self.learner.held
        return held.count - held.answered if held else 0

    @property
    def labeller(self) -> Labeller:
        # In this order: features only grow, so they always cover an earlier predictor's.
        return Labeller(self.predictor, self.features)

    @property
    def transformer(self) -> Labeller:
        """What codes come from: nothing until the dictionary is fixed, and then that dictionary."""
        learner = self.learner
        # Only the end of the warm-up needs the lock, and so a wait for the learner.
        with self.lock if learner.held and not learner.is_warming_up else contextlib.nullcontext():
            return Labeller(learner.fixed_predictor(), self.features)

    def learn(
        self,
        table: Table,
        weights: Array | None = None,
        ask: Ask | None = None,
        *,
        provisional: bool = False,
        texts: Sequence[str] = (),
    ) -> Verdict:
        """Learn rows. With `ask`, also return the labels that have become known, in order.

        Rows of the warm-up wait for its end, unless `provisional` labels will do.
        Nothing changes unless the whole table is accepted.
        """
        verdicts: list[Verdict] = []
        start, total = 0, table.n_rows
        weights = np.ones(total) if weights is None else weights
        with self.lock:
            if not total:
                return Verdict.unknown(0)
            values, keys = self._admit(table)
            # Rows that only wait for their block are not worth a limit on BLAS.
            with one_blas_thread() if total >= self.learner.room else contextlib.nullcontext():
                while start < total:
                    room = max(
                        self.learner.room, 1
                    )  # an interrupted call may have left work overdue
                    part = slice(start, start + room)
                    rows = Rows(values[part], keys)
                    self.texts.update(enumerate(texts[part], self.n_seen))
                    verdicts += self.learner.learn(rows, weights[part], ask)
                    if provisional:
                        verdicts += self.learner.answer(ask)
                    self._enter_events()
                    self._drop_texts()
                    start += room
        return Verdict.join(verdicts) if ask else _NOTHING

    def learn_plain_row(self, x: Mapping[Any, Any]) -> bool:
        """Learn a dict quickly, if it is a plain one and has only to wait for its block."""
        with self.lock:
            features = self.features
            row = features.read_row(x)
            return row is not None and self.learner.hold_row(row, features.keys)

    def label_plain_row(self, x: Mapping[Any, Any]) -> int:
        """The label of a plain dict, quickly. -1 leaves the row to `labeller`."""
        predictor, features = self.predictor, self.features
        if predictor is None or (row := features.read_row(x)) is None:
            return NO_CLUSTER
        return predictor.label_row(row, features.keys)

    def recluster(self, ask: Ask | None = None) -> Verdict:
        """Recluster with every row so far. If this ends the warm-up, label it as `learn` does."""
        with self.lock, one_blas_thread():
            verdicts = self.learner.recluster(ask)
            self._enter_events()
        return Verdict.join(verdicts)

    def preview(self) -> None:
        """Give a stated warm-up provisional clusters all the same."""
        with self.lock, one_blas_thread():
            self.learner.preview()
            self._enter_events()

    def portraitist(self, predictor: Predictor, points: Points, rows: int) -> Portraitist:
        return Portraitist(predictor, points, self.features.names, self.texts, rows)

    def _enter_events(self) -> None:
        """Put what the learner has noticed into words, and log it."""
        history, painter = self.history, None
        while history.notices:
            event, predictor, points, slots = history.notices.pop(0)
            if predictor and points and slots is not None:
                if not (painter and painter.predictor is predictor):
                    painter = self.portraitist(predictor, points, _GLIMPSE)
                words, examples = painter.of(slots)
                event = replace(event, words=tuple(words), example=next(iter(examples), None))
            history.enter(event)
            self._log(event)
            if self.listener:
                self.listener(event)

    def _log(self, event: Event) -> None:
        """Those of the warm-up are of little interest, and a first drift is worth a warning."""
        refresh, level, more = self.settings.refresh_dictionary, logging.WARNING, ""
        if event.kind == "drift" and not refresh:
            more = "; refresh_dictionary (--refresh-dictionary) would follow them"
        elif event.kind == "drift" and refresh == "auto" and self.history.tally["drift"] == 1:
            more = "; labels will come from a new one, and codes from the first"
        else:
            level = logging.DEBUG if event.row <= self.settings.warmup else logging.INFO
            level = (
                logging.INFO if event.kind == "birth" and not self.settings.n_clusters else level
            )
        logger.log(level, "%s%s", event, more, extra={"event": event})

    def _drop_texts(self) -> None:
        """Between blocks, drop the texts of rows that were not retained, if they are many."""
        current, block = self.settled, self.learner.block
        if (held := self.learner.held) and not self.current and len(self.texts) > held.count:
            self.texts = {n: text for n, text in self.texts.items() if n >= held.start}
        elif current and block.start == block.end:
            numbers = current.sample.points.numbers
            if len(self.texts) > _SPARE_TEXTS * len(numbers):
                kept, recent = set(numbers.tolist()), current.detector.oldest(block.start)
                self.texts = {n: text for n, text in self.texts.items() if n >= recent or n in kept}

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
