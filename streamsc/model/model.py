"""A learner with its features, texts, counts and names: what both estimators are fronts for."""

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any, Self

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.coding.preparation import Rows
from streamsc.algorithm.labelling.merging import with_merges
from streamsc.algorithm.labelling.predictor import PredictFn, Prediction, Predictor
from streamsc.algorithm.sample.points import Points
from streamsc.algorithm.threads import one_blas_thread
from streamsc.errors import ParameterError
from streamsc.features.features import Features
from streamsc.features.table import Table
from streamsc.features.text.embedder import TextInput
from streamsc.features.text.hashing import HASHED_WORDS
from streamsc.features.text.masks import masked
from streamsc.features.text.redaction import Redacted, redacted
from streamsc.features.times import Times
from streamsc.model import event_text
from streamsc.model.admission import admit
from streamsc.model.clustering import Change, Clustering
from streamsc.model.counting.counter import Counter, only_labels
from streamsc.model.counting.pulse import Pulse
from streamsc.model.counting.tally import Tally
from streamsc.model.describing.describer import Describer
from streamsc.model.edits import Edits
from streamsc.model.events import Event
from streamsc.model.history import History
from streamsc.model.labeller import Labeller
from streamsc.model.learner import Learner, LookedAt, Step
from streamsc.model.log_learner import LogLearner, once_each
from streamsc.model.settings import Settings, Setup
from streamsc.model.stream_learner import StreamLearner
from streamsc.model.warmup import WarmupBuffer
from streamsc.wording import option

# Texts are sifted once they outnumber the points by this much.
_SPARE_TEXTS = 5000


@dataclass
class Model:
    learner: Learner
    features: Features = field(default_factory=Features)
    warned: bool = False  # about features that came too late
    text: TextInput | None = None
    # The texts of the retained rows, and of some others, by the row's number.
    texts: dict[int, str] = field(default_factory=dict)
    tally: Tally = field(default_factory=Tally)
    pulse: Pulse = field(default_factory=Pulse)
    day_first: bool | None = None  # in the dates given in Python, once one has shown it
    edits: Edits = field(default_factory=Edits)
    history: History = field(default_factory=History)
    # Told of each event as it happens.
    listener: Callable[[Event], object] | None = field(default=None, init=False, repr=False)
    # Held while learning or saving. Labelling needs no lock.
    lock: Any = field(default_factory=threading.RLock, init=False, repr=False)
    _is_undated: bool = field(default=False, init=False, repr=False)  # the latest log line
    _gives_codes: bool = field(default=False, init=False, repr=False)  # some were asked for
    # The learner's predictor and the edits, and the predictor that they make together.
    _shown: tuple[Predictor, Edits, Predictor] | None = field(default=None, init=False, repr=False)

    @classmethod
    def new(cls, settings: Settings, text: TextInput | None = None) -> Self:
        settings.check_limits()
        if _are_lines(settings, text) and (settings.must_standardize or settings.reduce_dim):
            raise ParameterError("logs are compared word by word: no standardize or reduce_dim")
        model = cls(StreamLearner.new(Setup.of(settings)))
        model.take_text(text)
        return model

    def take_text(self, text: TextInput | None) -> None:
        """Go on with what the first rows have decided. Log lines have a learner of their own."""
        settings, before = self.settings, self.learner
        is_free = not (self.n_seen or settings.must_standardize or settings.reduce_dim)
        if is_free and _are_lines(settings, text):
            self.learner = LogLearner.new(before.setup)
            self.learner.on_failure = before.on_failure
        self.text = text

    @property
    def settings(self) -> Settings:
        return self.learner.setup.settings

    @property
    def n_seen(self) -> int:
        return self.learner.n_seen

    @property
    def clustering(self) -> Clustering | None:
        """The clusters in force and their sample, once there are any."""
        return self.learner.clustering

    @property
    def predictor(self) -> Predictor | None:
        """The one that users see, with their merges."""
        clustering = self.learner.clustering
        return self.as_shown(clustering.predictor) if clustering else None

    @property
    def is_warming_up(self) -> bool:
        return self.learner.warmup is not None

    @property
    def reads_logs(self) -> bool:
        return bool(self.text and self.text.embedder.logs)

    @property
    def shown_texts(self) -> Mapping[int, str]:
        """All that is shown of the rows' texts comes from here."""
        return Redacted(self.texts) if self.settings.redact else self.texts

    @property
    def events(self) -> list[Event]:
        """The latest. Those that an earlier version stored may have secrets in their examples."""
        return [
            replace(event, example=redacted(event.example))
            if self.settings.redact and isinstance(event.example, str)
            else event
            for event in self.history.events
        ]

    @property
    def unlabelled(self) -> int:
        """Rows that were learned, and wait for their labels."""
        return self.n_seen - self.tally.end if self.is_warming_up else 0

    @property
    def labeller(self) -> Labeller:
        # In this order: features only grow, so they always cover an earlier predictor's.
        return Labeller(self.predictor, self.features)

    @property
    def transformer(self) -> Labeller:
        """What codes come from: a provisional dictionary, and then the first fixed one."""
        self._gives_codes = True
        return Labeller(self.learner.transformer, self.features)

    def learn(
        self,
        table: Table,
        weights: Array | None = None,
        predict: PredictFn | None = None,
        *,
        provisional: bool = False,
        texts: Sequence[str] = (),
        times: Array | None = None,
        groups: Sequence[str | None] = (),
    ) -> Prediction:
        """Learn rows. With `predict`, also return the labels that have become known, in order.

        Rows of the warm-up wait for its end, unless `provisional` labels will do.
        Nothing changes unless the whole table is accepted.
        """
        learner, start = self.learner, 0
        weights = np.ones(table.n_rows) if weights is None else weights
        each_row = bool(predict or groups) or times is not None or self.reads_logs
        with self.lock, one_blas_thread():
            counter = self._counter(predict)
            rows = self._admit(table) if table.n_rows else None
            if each_row and not learner.warmup:
                counter.count_unread(self._own_predictor, learner)
            while rows and start < table.n_rows:
                first = learner.n_seen
                part = slice(start, start + learner.take(rows, weights, start))
                self.texts.update(enumerate(texts[part], first))
                self.tally.note_groups(first, groups[part])
                if times is not None:
                    self.tally.note_times(first, times[part])
                    self._is_undated = self.reads_logs and np.isnan(times[part.stop - 1])
                if each_row and not learner.warmup:
                    counter.label(self._own_predictor, Rows(rows.values[part], rows.keys), first)
                self._follow(learner.advance(), counter, provisional=provisional)
                start, self._is_undated = part.stop, False
        return Prediction.join(counter.given if predict else [])

    def learn_plain_row(
        self, x: Mapping[Any, Any], weight: Array, times: Times | None, groups: Sequence[str | None]
    ) -> bool:
        """Learn a dict quickly, if it is a plain one and has only to wait for its block."""
        with self.lock:
            features, learner, number = self.features, self.learner, self.n_seen
            predictor = self.predictor if (times or groups) and not learner.warmup else None
            if (predictor and self.tally.end < number) or (row := features.read_row(x)) is None:
                return False
            if not learner.take_row(row, features.keys, weight):
                return False
            if groups:
                self.tally.note_groups(number, groups)
            if times:
                self.tally.note_times(number, times.seconds)
                self.day_first = times.day_first
            if predictor:
                label = predictor.label_row(row, features.keys)
                self._take_pulse(self.tally.add(np.array([number]), np.array([label])))
            return True

    def label_plain_row(self, x: Mapping[Any, Any]) -> int | None:
        """The label of a plain dict, quickly. None leaves the row to `labeller`."""
        predictor, features = self.predictor, self.features
        if predictor is None or (row := features.read_row(x)) is None:
            return None
        return predictor.label_row(row, features.keys)

    def recluster(self, predict: PredictFn | None = None) -> Prediction:
        """Recluster with every row so far. With `predict`, label the rows that were waiting."""
        with self.lock, one_blas_thread():
            counter = self._counter(predict)
            self._follow(self.learner.recluster(), counter, provisional=False)
            if predict and (warmup := self.learner.warmup):
                counter.label_held(self._own_predictor, warmup, self.n_seen)
        return Prediction.join(counter.given if predict else [])

    def edit(
        self,
        merges: Iterable[Iterable[int]],
        names: Mapping[int, str | None],
        target_clusters: int | None = None,
    ) -> None:
        """Merge clusters and name them, from the next row on. A wrong edit changes nothing."""
        with self.lock:
            edits, events = self.edits.after(merges, names, self.labeller.ids, self.n_seen)
            target = target_clusters or self.settings.target_clusters
            self._settings_for(target)
            self.learner.protect(edits.ids)
            self.edits = edits
            for event in events:
                self._enter(event)
            self.aim_at(target)

    def aim_at(self, target_clusters: int | None) -> None:
        """Change the number of clusters to aim for, and recluster if there are any."""
        with self.lock:
            if (settings := self._settings_for(target_clusters)) != self.settings:
                self.learner.aim_at(settings)
                self.recluster()

    def current_tally(self) -> Tally:
        """A copy, with the rows that have yet to be counted."""
        with self.lock:
            counter = Counter(self.tally.copy())
            counter.finish(self.learner)
            return counter.tally

    def settle(self) -> None:
        """Get ready to be saved."""
        self.learner.settle()
        self._drop_rows()

    def describer_of(self, predictor: Predictor, points: Points, rows: int) -> Describer:
        clean = masked if self.reads_logs else list
        return Describer(predictor, points, self.features.names, self.shown_texts, rows, clean)

    def as_shown(self, predictor: Predictor) -> Predictor:
        edits, cached = self.edits, self._shown
        if not edits.merged:
            return predictor
        if not (cached and cached[0] is predictor and cached[1] is edits):
            cached = self._shown = (predictor, edits, with_merges(predictor, edits.merged))
        return cached[2]

    def _settings_for(self, target_clusters: int | None) -> Settings:
        if target_clusters is not None and isinstance(self.learner, LogLearner):
            raise ParameterError("this model has a cluster for each kind of log line, so no target")
        settings = replace(self.settings, target_clusters=target_clusters)
        if target_clusters:
            settings.check_limits()
        return settings

    @property
    def _own_predictor(self) -> Predictor | None:
        return self.clustering.predictor if self.clustering else None

    def _counter(self, predict: PredictFn | None) -> Counter:
        given = (
            partial(once_each, predict or only_labels)
            if self.reads_logs
            else predict or only_labels
        )
        return Counter(
            self.tally,
            lambda predictor, rows: given(self.as_shown(predictor), rows),
            self._take_pulse,
        )

    def _take_pulse(self, lines: Array) -> None:
        if self.tally.latest is not None and (events := self.pulse.take(lines)) and self.clustering:
            self._tell(Change(self.clustering, self.clustering, events))

    def _tell(self, change: Change) -> None:
        for event in event_text.in_words(change, self.describer_of, self.edits.merged):
            self._enter(event)

    def _follow(self, steps: Iterator[Step], counter: Counter, *, provisional: bool) -> None:
        """Count, tell and tidy, as the learner takes its steps."""
        warmup = self.learner.warmup
        for step in steps:
            if isinstance(step, LookedAt):
                self.history.record(step.reading.prediction, step.stride, self.n_seen)
                if self.clustering and not warmup:
                    self.tally.add(step.numbers, step.reading.prediction.labels)
                    self.tally.place(self.clustering, step.numbers, step.reading)
            elif isinstance(step, Change):
                self._follow_change(step, counter, warmup)
            else:
                self._enter(step)
        has_ended = warmup is not self.learner.warmup
        if warmup and (has_ended or (provisional and self.clustering)):
            counter.label_held(self._own_predictor, warmup, self.n_seen)
        if warmup and has_ended:
            counter.place_held(self.clustering, warmup)
        elif not (warmup or self.learner.looks_at_rows):
            self.tally.place_as_labelled()
        n_points = len(self.clustering.sample) if self.clustering else 0
        if self.tally.needs_summing or len(self.texts) > 2 * n_points + _SPARE_TEXTS:
            self._drop_rows()

    def _follow_change(self, change: Change, counter: Counter, warmup: WarmupBuffer | None) -> None:
        if warmup and change.before:  # rows that it forgets are labelled while that can be
            counter.label_held(change.before.predictor, warmup, change.after.remembered_from)
        self.history.reclusters += 1
        self.history.recluster_seconds = change.seconds
        self.tally.follow(change, self.features.keys)
        self._tell(change)

    def _drop_rows(self) -> None:
        """Drop the texts and the single labels of the rows that can no longer be retained."""
        numbers, since = self.learner.retainable
        self.tally.keep_only(numbers, since)
        if self.texts and since:
            kept = set(numbers.tolist())
            self.texts = {n: text for n, text in self.texts.items() if n >= since or n in kept}

    def _enter(self, event: Event) -> None:
        if self.tally.latest is not None and not (self._is_undated or event.time):
            event = replace(event, time=datetime.fromtimestamp(self.tally.latest, UTC))
        self.history.enter(event)
        if event.kind in ("birth", "death", "split", "merge"):
            self.pulse.forget(event.before + event.after)
        first = self.clustering and self.clustering.first
        event_text.log(event, self.settings, codes_in_use=self._gives_codes and not first)
        if self.listener:
            self.listener(event)

    def _admit(self, table: Table) -> Rows:
        rows, features, ignored = admit(table, self.features, self.learner)
        if ignored and not self.warned:
            warnings.warn(
                f"feature {ignored[0]!r} first appeared after the warm-up and is ignored, as any "
                f"more will be; {option('reduce_dim')} takes in any number, and "
                f"{option('refresh_dictionary', True)} some",
                stacklevel=5,
            )
            self.warned = True
        self.features = features
        return rows


def _are_lines(settings: Settings, text: TextInput | None) -> bool:
    return bool(text and text.embedder.name == HASHED_WORDS and not settings.goal.count)
