"""A learner with its features, texts, counts and names: what both estimators are fronts for."""

import contextlib
import threading
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any, Self

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array
from streamsc.algorithm.coding.preparation import Rows
from streamsc.algorithm.labelling.events import Event
from streamsc.algorithm.labelling.merging import with_merges
from streamsc.algorithm.labelling.predictor import Ask, Predictor, Verdict
from streamsc.algorithm.sample.points import Points
from streamsc.algorithm.threads import one_blas_thread
from streamsc.errors import ParameterError
from streamsc.features.features import Features
from streamsc.features.table import Table
from streamsc.features.text.embedder import TextInput
from streamsc.features.text.hashing import HASHED_WORDS
from streamsc.features.text.masks import masked
from streamsc.model import event_text, lines
from streamsc.model.admission import admit
from streamsc.model.counting.tally import Tally
from streamsc.model.current import Current
from streamsc.model.describing.describer import Describer
from streamsc.model.edits import Edits
from streamsc.model.fitting import Fitted
from streamsc.model.history import History
from streamsc.model.labeller import Labeller
from streamsc.model.learner import Learner
from streamsc.model.settings import Settings, Setup
from streamsc.model.tallying import count_block, only_labels, up_to_date

_NOTHING = Verdict.unknown(0)
# Texts are sifted once they are this many times the points, and not few.
_SPARE_TEXTS, _LOOSE_TEXTS = 1.5, 5000


@dataclass
class Model:
    learner: Learner
    features: Features = field(default_factory=Features)
    warned: bool = False  # about features that came too late
    text: TextInput | None = None
    # The texts of the retained rows, and of some others, by the row's number.
    texts: dict[int, str] = field(default_factory=dict)
    tally: Tally = field(default_factory=Tally)
    edits: Edits = field(default_factory=Edits)
    # Told of each event as it happens.
    listener: Callable[[Event], object] | None = field(default=None, init=False, repr=False)
    # Held while learning or saving. Labelling needs no lock.
    lock: Any = field(default_factory=threading.RLock, init=False, repr=False)
    _gives_codes: bool = field(default=False, init=False, repr=False)  # some were asked for
    # The learner's predictor and the edits, and the predictor that they make together.
    _shown: tuple[Predictor, Edits, Predictor] | None = field(default=None, init=False, repr=False)

    @classmethod
    def new(
        cls, settings: Settings, text: TextInput | None = None, *, labels_early: bool = True
    ) -> Self:
        setup = Setup.of(settings, labels_early=labels_early)
        if text and text.embedder.name == HASHED_WORDS and not settings.n_clusters:
            if settings.standardize or settings.reduce_dim:
                raise ParameterError("logs are compared word by word: no standardize or reduce_dim")
            setup = setup.for_near_copies()
        return cls(Learner.new(setup), text=text)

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
        """The one that users see, with their merges."""
        current = self.learner.current
        return self.as_shown(current.predictor) if current else None

    @property
    def is_warming_up(self) -> bool:
        return self.learner.is_warming_up

    @property
    def reads_logs(self) -> bool:
        return bool(self.text and self.text.embedder.logs)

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
        learner, self._gives_codes = self.learner, True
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
        times: Array | None = None,
    ) -> Verdict:
        """Learn rows. With `ask`, also return the labels that have become known, in order.

        Rows of the warm-up wait for its end, unless `provisional` labels will do.
        Nothing changes unless the whole table is accepted.
        """
        verdicts: list[Verdict] = []
        start, total, learner = 0, table.n_rows, self.learner
        weights = np.ones(total) if weights is None else weights
        with self.lock:
            if not total:
                return _NOTHING
            values, keys = self._admit(table)
            # Rows that only wait for their block are not worth a limit on BLAS.
            with one_blas_thread() if total >= learner.room else contextlib.nullcontext():
                while start < total:
                    # An interrupted call may have left work overdue, and so no room.
                    end = start + max(learner.room, 1)
                    coming = Rows(values[start:end], keys)
                    novel = lines.first_novel(learner, coming, weights[start:end])
                    part = slice(start, end if novel is None else start + max(novel, 1))
                    rows, first = Rows(values[part], keys), self.n_seen
                    self.texts.update(enumerate(texts[part], first))
                    if times is not None:
                        self.tally.note_times(first, times[part])
                    if novel == 0:
                        learner.announce(rows)
                        self._catch_up()
                    exactly = times is not None or self.reads_logs
                    asked = self._asking(ask or (only_labels if exactly else None))
                    given = learner.learn(rows, weights[part], asked)
                    given += learner.answer(asked) if provisional else []
                    verdicts += self._catch_up(given)
                    start = part.stop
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
            verdicts = self._catch_up(self.learner.recluster(self._asking(ask)))
        return Verdict.join(verdicts) if ask else _NOTHING

    def preview(self) -> None:
        """Give provisional clusters to a model that does not make them by itself."""
        with self.lock, one_blas_thread():
            self.learner.preview()
            self._catch_up()

    def edit(self, merges: Iterable[Iterable[int]], names: Mapping[int, str | None]) -> list[Event]:
        """Merge clusters and name them, from the next row on. All is done, or nothing."""
        with self.lock, one_blas_thread():
            edits, events = self.edits.after(merges, names, self.labeller.ids, self.n_seen)
            self.learner.anchor(edits.ids)
            self._catch_up()
            self.edits = edits
            return list(map(self._enter, events))

    def current_tally(self) -> Tally:
        with self.lock:
            return up_to_date(self.tally, self.learner, self.predictor)

    def start_from(self, features: Features, fitted: Fitted) -> None:
        """Skip the warm-up, given a fit of all the rows so far."""
        self.learner.start_from(fitted)
        self.features, self.tally = features, Tally(fitted.now, fitted.now)

    def settle(self) -> None:
        """Finish all work, so that the model can be saved."""
        self.learner.settle()
        self._drop_rows()

    def describer_of(self, predictor: Predictor, points: Points, rows: int) -> Describer:
        clean = masked if self.reads_logs else list
        return Describer(predictor, points, self.features.names, self.texts, rows, clean)

    def as_shown(self, predictor: Predictor) -> Predictor:
        edits, cached = self.edits, self._shown
        if not edits.merged:
            return predictor
        if not (cached and cached[0] is predictor and cached[1] is edits):
            cached = self._shown = (predictor, edits, with_merges(predictor, edits.merged))
        return cached[2]

    def _asking(self, ask: Ask | None) -> Ask | None:
        """What the learner is to ask. Rows that are held are always labelled, to be counted."""
        if not (asked := ask or (only_labels if self.learner.held else None)):
            return None
        count_block(self.tally, self.learner)
        asked = partial(lines.once_each, asked) if self.reads_logs else asked
        return lambda predictor, rows: asked(self.as_shown(predictor), rows)

    def _catch_up(self, verdicts: Sequence[Verdict] = ()) -> list[Verdict]:
        """After a step of the learner's, which gave the latest labels: count, tell and tidy."""
        if verdicts:
            labels, end = Verdict.join(list(verdicts)).labels, self.n_seen - self.unlabelled
            self.tally.add(np.arange(end - len(labels), end), labels)
        while self.learner.looked_at:
            self.tally.add(*self.learner.looked_at.pop(0))
        notices, self.history.notices = self.history.notices, []
        if self.n_seen >= lines.FIRST_LINES or not self.learner.setup.near_copies:
            for event in event_text.in_words(notices, self.describer_of, self.edits.merged):
                self._enter(event)
        current, block = self.current, self.learner.block
        most = max(_SPARE_TEXTS * len(current.sample.points), _LOOSE_TEXTS) if current else 0
        if block.start == block.end and (self.tally.needs_summing or len(self.texts) > most):
            self._drop_rows()
        return list(verdicts)

    def _drop_rows(self) -> None:
        """Drop the texts and the single labels of the rows that can no longer be retained."""
        numbers, since = self.learner.retainable
        self.tally.keep_only(numbers, since)
        if self.texts and since:
            kept = set(numbers.tolist())
            self.texts = {n: text for n, text in self.texts.items() if n >= since or n in kept}

    def _enter(self, event: Event) -> Event:
        if self.tally.latest is not None:
            event = replace(event, time=datetime.fromtimestamp(self.tally.latest, UTC))
        self.history.enter(event)
        event_text.log(
            event, self.settings, codes_in_use=self._gives_codes and not self.learner.first
        )
        if self.listener:
            self.listener(event)
        return event

    def _admit(self, table: Table) -> Rows:
        rows, features, ignored = admit(table, self.features, self.learner)
        if ignored and not self.warned:
            warnings.warn(
                f"feature {ignored[0]!r} first appeared after the warm-up and is ignored, as any "
                "more will be; reduce_dim takes in any number, and refresh_dictionary=True some",
                stacklevel=5,
            )
            self.warned = True
        self.features = features
        return rows
