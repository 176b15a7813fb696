"""The life of a model: take a block of rows, update the graph, cut it if it has moved, publish.

Until the warm-up is over, the rows are also held as they came, and the dictionary is sketched again
as they grow. Nothing else sets that time apart.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.coding.preparation import Rows
from streamsc.algorithm.labelling.events import Event
from streamsc.algorithm.labelling.predictor import Ask, Predictor, Verdict
from streamsc.errors import ParameterError
from streamsc.model.background import Background, attempt
from streamsc.model.blocks import Arrivals, Block
from streamsc.model.current import Current
from streamsc.model.fitting import Fitted, WeightedRows, fit, fit_held
from streamsc.model.held import Held
from streamsc.model.history import History
from streamsc.model.memory import newest_stand_apart, survey
from streamsc.model.recluster import Earlier, Reclustered, anchored_rows, recluster
from streamsc.model.schedule import (
    FIRST_ROWS,
    LAST_DELAY,
    STEP,
    Schedule,
    cooldown,
    short_delay,
    shortest_block,
)
from streamsc.model.settings import Settings, Setup
from streamsc.model.tuning import Tuner, tune, tune_fully, tune_like

# Linking more points than this between reclusters would hold the stream up.
_LINKED_POINTS = 4000


@dataclass
class Learner:
    setup: Setup
    block: Block
    history: History = field(default_factory=History)
    held: Held | None = field(default_factory=Held)  # until the dictionary is fixed
    current: Current | None = None  # once there are clusters
    schedule: Schedule = field(default_factory=Schedule)
    pending: Background[Reclustered | Fitted] | None = None
    # What `transform` goes on using, once a dictionary that refreshes by itself has done so.
    first: Predictor | None = None
    # The numbers of the points of each new kind, until a recluster gives it a cluster.
    news: list[Array] = field(default_factory=list)
    # The numbers and labels of the rows that blocks have looked at, until they are taken from here.
    looked_at: list[tuple[Array, Array]] = field(default_factory=list, init=False)

    @classmethod
    def new(cls, setup: Setup) -> Self:
        return cls(setup, Block(0, 0, min(FIRST_ROWS, setup.settings.warmup)))

    @property
    def settings(self) -> Settings:
        return self.setup.settings

    @property
    def n_seen(self) -> int:
        return self.block.end

    @property
    def is_warming_up(self) -> bool:
        """Once it is not, `held` lasts until the dictionary from its rows takes effect."""
        held = self.held
        return held is not None and held.count < self.settings.warmup

    @property
    def retainable(self) -> tuple[Array, int]:
        """The rows that are retained or yet may be: these, and all from this one on."""
        if self.held or not self.current:
            return np.empty(0, np.int64), self.held.start if self.held else 0
        points, recent = self.current.sample.points, self.current.detector.recent
        numbers = [points.numbers, points.seen, *(each.numbers for each in recent)]
        return np.unique(np.concatenate(numbers)), self.block.start

    @property
    def room(self) -> int:
        """The rows that `learn` can take at once."""
        block = self.block  # every near copy is checked as it comes, so a block needs no pauses
        return (block.limit if self.setup.near_copies else block.pause) - block.end

    def learn(self, rows: Rows, weights: Array, ask: Ask | None) -> list[Verdict]:
        """The labels that have become known. Those of the warm-up wait for its end."""
        paused, current, held = len(weights) >= self.room, self.current, self.held
        verdicts = [ask(current.predictor, rows)] if ask and current and not held else []
        if held:
            held.add(rows, weights)
        self.block.add(rows, weights, current.predictor.preparation if current else None)
        if paused and (self.n_seen >= self.block.limit or self._sees_a_change()):
            unlinked = current.sample.unlinked if current else 0
            self._end_block()
            self._act(unlinked)
            self._open_block()
        return verdicts + self._released(held, ask)

    def hold_row(self, row: Array, keys: Array) -> bool:
        """`learn` for one row of weight one, if it has only to wait for its block."""
        if not self.current or self.room < 2:
            return False
        if self.held:
            self.held.add(Rows(row[None], keys), np.ones(1))
        self.block.add_row(row, keys, self.current.predictor.preparation)
        return True

    def answer(self, ask: Ask | None) -> list[Verdict]:
        """Provisional labels for the rows of the warm-up that have had none."""
        return self.held.answer(ask, self.current.predictor) if self.held and self.current else []

    def recluster(self, ask: Ask | None) -> list[Verdict]:
        """Recluster with every row so far, and wait for it. This ends the warm-up."""
        held = self.held
        self._end_block()
        if held and not self._is_fixing_dictionary:
            self._sketch(tune_fully, 0)
        if held:
            self._end_warmup()
        self._publish()
        if (current := self.current) and not self.held and not (held and self._is_fresh):
            if current.detector.suspects or current.detector.drifted:
                current.retain_recent(self.setup, self.n_seen)
            if self.settings.refresh_dictionary and current.detector.span.suspects:
                self._sketch(self._tuner(current), 0)
            else:
                self._recluster(current, 0)
            self._publish()
        self._open_block()
        return self._released(held, ask)

    def preview(self) -> None:
        """Cluster the warm-up so far, if there are no clusters or its rows have outgrown them."""
        if self.is_warming_up and self._has_outgrown_dictionary:
            self._end_block()
            self._sketch(tune, 0)
            self._publish()
            self._open_block()

    def anchor(self, ids: Collection[int]) -> None:
        """From now on keep the clusters with these ids, and no others, whatever happens."""
        if not (current := self.current):
            return
        result = self.pending.result if self.pending else None
        sample = result.sample if isinstance(result, Fitted) else current.sample
        anchors = {each: own for each, own in self.history.anchors.items() if each in ids}
        for cluster in (added := sorted(set(ids) - set(anchors))):
            anchors[cluster] = current.anchors_of(cluster, sample.points, anchored_rows(anchors))
            if not len(anchors[cluster]):
                raise ParameterError(f"cluster {cluster} has no rows left, and is about to retire")
        self.history.anchors = anchors
        current.sample.anchors = sample.anchors = anchored_rows(anchors)
        if added and self.pending and result:
            self._redo(current, result, self.pending.due)

    def announce(self, row: Rows) -> None:
        """Give the row that comes next a cluster of its own: at once, or else soon."""
        if current := self.current:
            now, at_once = self.n_seen, self.schedule.takes_turn(self.n_seen)
            if at_once:
                self._end_block()
                self._publish()
            working = current.predictor.preparation.apply(row)
            current.retain_apart(Arrivals(working, np.array([now]), np.ones(1)))
            self.news.append(np.array([now]))
            if at_once:
                self._recluster(current, 0)
                self._publish()
                self._open_block()
            else:
                self.block.limit = min(self.block.limit, now + STEP)

    def start_from(self, fitted: Fitted) -> None:
        """Skip the warm-up, given a fit of all the rows so far."""
        now = fitted.now
        self.current, self.held = Current.of(fitted, None, self.history, self.setup, now), None
        self.block, self.schedule = Block(now, now, now + 1), Schedule(now, now)
        self.schedule.plan(self.settings, now)
        self._open_block()

    def fixed_predictor(self) -> Predictor | None:
        """The one whose dictionary gives the codes: none until the warm-up is over."""
        if self.held is None:
            predictor = self.current.predictor if self.current else None
            return self.first or predictor  # read last, since it is set before that is replaced
        fitted = self.pending.result if self.pending and not self.is_warming_up else None
        return fitted.predictor(self.settings) if isinstance(fitted, Fitted) else None

    def settle(self) -> None:
        """Finish background work, so that the model can be saved."""
        if self.pending:
            self.pending.future.result()
        if self.held:
            self.held.settle()
        self.block.settle()

    # Taking rows

    def _sees_a_change(self) -> bool:
        rows, current = self.block.latest(), self.current
        return rows is not None and bool(current and current.would_suspect(rows, self.block.stride))

    def _end_block(self) -> None:
        block, current, now = self.block, self.current, self.n_seen
        self.block = Block(now, now, now + 1, block.stride)
        if current and block.parts:
            arrivals = block.arrivals()
            verdict, retained = current.take(arrivals, block.stride, self.setup)
            if not self.held:
                self.looked_at.append((arrivals.numbers, verdict.labels))
            if len(retained) and not (self.settings.n_clusters or self.setup.near_copies):
                self.news += current.new_kinds(retained, self.history, now)
            self.history.record(verdict, block.stride, now)
            if current.detector.has_just_drifted(self._may_sketch) and not self.held:
                self.history.note(Event("drift", now))
            if not self.pending:
                current.sample.compact()

    def _open_block(self) -> None:
        """It ends no later than the next thing that is due."""
        now, current, held, stride, length = self.n_seen, self.current, self.held, 1, STEP
        if current:
            length = shortest_block(current.sample.size)
        if current and not current.detector.suspects:
            remembered = 0 if held else current.sample.counts[0].sum()
            stride = self.schedule.stride(self.settings, now, remembered)
            length = max(self.schedule.block(now, stride), length)
        due = self.pending.due if self.pending else self.schedule.due if current else math.inf
        if held and self.is_warming_up:
            due = min(due, held.start + self.settings.warmup)
        self.block = Block(now, now, int(min(now + length - now % STEP, due)), stride)

    # Deciding

    def _act(self, unlinked: int) -> None:
        """After a block, before which so many points had yet to find their neighbours."""
        now, held = self.n_seen, self.held
        if held and not self.is_warming_up:
            if not self._is_fixing_dictionary:
                waits = self.current and self.setup.labels_early and not self.setup.near_copies
                delay = min(LAST_DELAY, self.settings.warmup // 8) if waits else 0
                self._sketch(tune_fully, delay)
            if self.pending and now >= self.pending.due:
                self._end_warmup()
            return
        if self.pending and (now >= self.pending.due or self._is_alarmed or self._cannot_wait):
            self._publish()
        if self.pending:
            return
        if held and self.setup.labels_early and self._has_outgrown_dictionary:
            self._sketch(tune, 0)
        elif self.current:
            self._keep_up(self.current, unlinked)
        if self.pending and now >= self.pending.due:
            self._publish()

    def _keep_up(self, current: Current, unlinked: int) -> None:
        now, schedule, points = self.n_seen, self.schedule, current.sample.size
        if self._is_alarmed or self._has_moved(current, unlinked):
            schedule.restart(self.settings, now, points)
            current.retain_recent(self.setup, now)
            delay = 0 if self._is_urgent else short_delay(points)
            if current.detector.drifted and self._may_sketch:
                self._sketch(self._tuner(current), delay)
            elif schedule.has_doubled(now) and self.settings.refresh_dictionary and not self.held:
                self._sketch(partial(tune_like, current.predictor.encoder), delay)
            else:
                self._recluster(current, delay)
        elif self.news:
            self._recluster(current, 0 if self._is_urgent else short_delay(points))
        elif now >= schedule.due:
            self._recluster(current, 0 if self.held else schedule.delay(self.settings, now))

    def _has_moved(self, current: Current, unlinked: int) -> bool:
        """Each time that a share of the points is new, see whether they are like the rest.

        A small sample links them for that. A large one leaves that to the next recluster, and is
        only asked when the answer could bring a new dictionary.
        """
        sample, settings = current.sample, self.settings
        watches, share = settings.adaptive and not settings.recluster_every, cooldown(sample.size)
        if sample.size > _LINKED_POINTS:
            due = sample.unlinked // share > unlinked // share
            worthwhile = watches and due and self.schedule.has_doubled(self.n_seen)
            return worthwhile and newest_stand_apart(sample)
        if sample.unlinked < share:
            return False
        sample.link()
        return watches and survey(sample, self.history.remembered_from).unsteady

    @property
    def _is_alarmed(self) -> bool:
        """Whether the arrivals fit badly, and the last recluster is long enough ago to act."""
        if not (current := self.current):
            return False
        alarmed = current.detector.fit.alarmed or (current.detector.drifted and self._may_sketch)
        return alarmed and self.n_seen - self.schedule.last >= cooldown(current.sample.size)

    @property
    def _is_urgent(self) -> bool:
        """A new kind is worth holding the stream up for, unless the stream is always changing."""
        return bool(self.news) and self.history.is_steady

    @property
    def _cannot_wait(self) -> bool:
        """Whether a new kind would wait too long for the work that is under way."""
        if not (self.news and self.pending and self.current):
            return False
        soon = self.n_seen + short_delay(self.current.sample.size)
        return self._is_urgent or self.pending.due > soon

    @property
    def _may_sketch(self) -> bool:
        return bool(self.held or self.settings.refresh_dictionary)

    @property
    def _is_fixing_dictionary(self) -> bool:
        """Whether the work under way is on the dictionary that ends the warm-up."""
        held, started = self.held, self.schedule.last
        return bool(held and self.pending and started >= held.start + self.settings.warmup)

    @property
    def _is_fresh(self) -> bool:
        return self.schedule.last == self.n_seen

    @property
    def _has_outgrown_dictionary(self) -> bool:
        return not self.current or self.schedule.retunes(self.n_seen, self.settings, self.held)

    def _tuner(self, current: Current) -> Tuner:
        if self.schedule.retunes(self.n_seen, self.settings, self.held):
            return tune
        return partial(tune_like, current.predictor.encoder)

    # Reclustering

    def _recluster(self, current: Current, delay: int) -> None:
        current.sample.drop_ended()
        current.sample.compact()
        current.sample.arrange()
        encoder, earlier, now = current.predictor.encoder, self._hand_over(current), self.n_seen
        task = partial(recluster, current.sample.snapshot(), encoder, earlier, self.setup, now)
        self.pending = Background.start(task, now, now + delay)
        self.schedule.plan(self.settings, now)

    def _sketch(self, tuner: Tuner, delay: int) -> None:
        """Start on a new dictionary, from the rows that are held or else from those retained."""
        self._publish()
        current, now = self.current, self.n_seen
        task: Callable[[Setup, int], Fitted | None]
        if self.held:
            before = (current.snapshot(), self._hand_over(current)) if current else None
            task = partial(fit_held, *self._remembered(self.held), tuner, before)
        elif current:
            current.sample.drop_ended()
            given = WeightedRows.retained(current.sample, current.predictor.preparation)
            task = partial(fit, given, tuner, self._hand_over(current))
        self.pending = Background.start(partial(task, self.setup, now), now, now + delay)
        self.schedule.plan(self.settings, now)
        self.schedule.sketched_at = now
        if tuner in (tune, tune_fully):
            self.schedule.tuned_at = now

    def _redo(self, current: Current, result: Reclustered | Fitted, due: int) -> None:
        """Work that is not yet due, again with the present anchors. A new dictionary stays."""
        if isinstance(result, Fitted):
            found, sample, encoder = result.result, result.sample, result.encoder
        else:
            found, sample, encoder = result, current.sample.snapshot(), current.predictor.encoder
        kinds = (found.slots[found.labels == place] for place in np.flatnonzero(found.announced))
        self.news += [sample.points.numbers[slots] for slots in kinds]
        earlier = self._hand_over(current)
        again = attempt(partial(recluster, sample, encoder, earlier, self.setup, self.n_seen))
        whole = replace(result, result=again) if again and isinstance(result, Fitted) else again
        self.pending = Background.finished(due, whole)

    def _hand_over(self, current: Current) -> Earlier:
        news, self.news = self.news, []
        places = {cluster: place for place, cluster in enumerate(current.predictor.ids.tolist())}
        anchors = {places[i]: own for i, own in self.history.anchors.items() if i in places}
        return Earlier(current.predictor.clusters, self.history.remembered_from, news, anchors)

    def _remembered(self, held: Held) -> tuple[Rows, Array]:
        """The rows that are held, with no weight on those that are forgotten."""
        rows, weights = held.since(0)
        numbers = held.start + np.arange(held.count)
        kept = numbers >= self.history.remembered_from
        if points := self.current and self.current.sample.points:
            kept |= np.isin(numbers, points.numbers[points.alive])
        return rows, weights * kept

    def _publish(self) -> None:
        """Put the pending result into effect, waiting for it if need be."""
        if not self.pending:
            return
        result, self.pending, now = self.pending.result, None, self.n_seen
        before = self.current.predictor if self.current else None
        if isinstance(result, Fitted):
            self._adopt_dictionary(result)
        elif result and self.current:
            kept = self.current.adopt(result, self.history, self.setup, now)
            if result.since:  # what is left is little to go on, so look again soon
                self.schedule.restart(self.settings, now, len(result.slots))
            self.schedule.review(self.settings, kept, len(result.slots))
        self.schedule.due = max(self.schedule.due, now + 1)
        if self.held and before:
            self.held.keep(before, self.history.remembered_from)

    def _adopt_dictionary(self, fitted: Fitted) -> None:
        """The rows that came while it was being made are taken again."""
        before, now, late = self.current, self.n_seen, None
        new = Current.of(fitted, before, self.history, self.setup, now)
        if self.held and now > fitted.now:
            rows, weights = self.held.since(fitted.now)
            late = Arrivals(fitted.preparation.apply(rows), np.arange(fitted.now, now), weights)
        elif before and not self.held:
            self.history.note(Event("refresh", now))
            if self.settings.refresh_dictionary == "auto":
                self.first = self.first or before.predictor
            # Rows that were scaled before new columns were standardised cannot be used again.
            if fitted.preparation.n_scaled == before.predictor.preparation.n_scaled:
                late = before.retained_since(fitted.now)
        if late and len(late.numbers):
            new.take(late, 1, self.setup)
        self.current = new

    def _end_warmup(self) -> None:
        """Fix the pending dictionary. If its rows gave none, the warm-up starts again."""
        fitted = self.pending and self.pending.result
        self._publish()
        self.held = None if fitted else Held(start=self.n_seen)

    def _released(self, held: Held | None, ask: Ask | None) -> list[Verdict]:
        """The labels of rows that were held, if they no longer are."""
        if held is None or held is self.held:
            return []
        if self.current:
            return held.answer(ask, self.current.predictor)
        return [Verdict.unknown(held.count - held.answered)]
