"""A model after its warm-up: it takes blocks of rows, and keeps its clusters current."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np

from streamsc._arrays import Array
from streamsc._coding.embedding import Embedded
from streamsc._coding.fingerprints import fingerprints
from streamsc._coding.preparation import Rows
from streamsc._labelling.identity import Event, agreement
from streamsc._labelling.predictor import Ask, Predictor, Verdict
from streamsc._online.blocks import Arrivals, Block
from streamsc._online.drift import ChangeDetector
from streamsc._online.fitting import Fitted, WeightedRows, fit, storable
from streamsc._online.following import followed
from streamsc._online.history import History
from streamsc._online.memory import Motion, Past, remembering, survey
from streamsc._online.naming import adopt
from streamsc._online.recluster import Background, Reclustered, recluster_task
from streamsc._online.schedule import Action, Alarms, Schedule
from streamsc._online.settings import Setup
from streamsc._online.trials import Effort
from streamsc._sample.points import Points
from streamsc._sample.reservoirs import Sample

logger = logging.getLogger("streamsc")


@dataclass
class Running:
    setup: Setup
    history: History
    predictor: Predictor
    sample: Sample
    detector: ChangeDetector
    schedule: Schedule
    block: Block
    background: Background[Reclustered | Fitted] | None = None  # while one is under way
    # What `transform` goes on using, once a dictionary that refreshes by itself has done so.
    first: Predictor | None = None
    recluster_seconds: float = field(default=0.0, init=False)

    @classmethod
    def start(
        cls,
        setup: Setup,
        history: History,
        fitted: Fitted,
        now: int,
        before: tuple[Predictor, Points] | None = None,
    ) -> Self:
        """Go on from a fit of the first rows. Its clusters take their ids from `before`."""
        labelling, sample = (fitted.preparation, fitted.encoder), fitted.sample
        predictor = adopt(
            setup, history, now, before, labelling, sample, fitted.result, fitted.masses
        )
        detector = ChangeDetector.calibrate(predictor, sample.points, fitted.unseen, [])
        schedule = Schedule(changed_at=fitted.now, tuned_at=fitted.now)
        schedule.plan(setup.settings, fitted.now, changed=history.is_forgetting(now))
        block = Block(now, now, now + schedule.block(now, 1, alert=False))
        return cls(setup, history, predictor, sample, detector, schedule, block)

    @property
    def n_seen(self) -> int:
        return self.block.end

    @property
    def room(self) -> int:
        """The rows that `learn` can take at once."""
        return min(self.block.pause, self._due) - self.block.end

    @property
    def _due(self) -> int:
        return self.background.due if self.background else self.schedule.due

    def learn(
        self, rows: Rows, weights: Array, ask: Ask | None, *, prompt: bool
    ) -> tuple[Self, Verdict]:
        """The rows are labelled by the clusters in force when they arrive."""
        paused, verdict = len(weights) >= self.room, ask(self.predictor, rows) if ask else _NOTHING
        self.block.add(rows, weights, self.predictor.preparation)
        if paused and (self.n_seen >= min(self.block.limit, self._due) or self._sees_a_change()):
            self._end_block()
            self._act()
        return self, verdict

    def catch_up(self, rows: Rows, weights: Array) -> None:
        """Take the rows that came while the first fit was under way."""
        numbers = np.arange(self.n_seen - len(weights), self.n_seen)
        working = np.array(self.predictor.preparation.apply(rows), order="C")
        self._take(Arrivals(working, numbers, weights), 1)

    def recluster(self, ask: Ask | None) -> tuple[Self, Verdict]:
        """Recluster with every row so far, and wait for it."""
        self._end_block()
        self._collect()
        stale = self.setup.settings.refresh_dictionary and self.detector.span.suspects
        self._launch(self._survey(), 0, refresh=bool(stale))
        self._collect()
        if stale:
            self.schedule.plan(self.setup.settings, self.n_seen, changed=True)
        self._open_block()
        return self, _NOTHING

    def settle(self) -> None:
        """Finish background work, so that the model can be saved."""
        if self.background:
            self.background.future.result()
        self.block.settle()

    # Taking rows

    def _sees_a_change(self) -> bool:
        rows = self.block.latest()
        if rows is None:
            return False
        embedded = self.predictor.embed(rows)
        strains = self.predictor.place(embedded)[1]
        return self.detector.would_suspect(embedded.outside, strains, self.block.stride)

    def _end_block(self) -> None:
        block, now = self.block, self.n_seen
        self.block = Block(now, now, now + 1, block.stride)
        if block.parts:
            self._take(block.arrivals(), block.stride)

    def _take(self, arrivals: Arrivals, stride: int) -> None:
        reading, settings = self.predictor.read(arrivals.rows), self.setup.settings
        self.history.record(reading.verdict, stride, self.n_seen)
        usable = np.flatnonzero((reading.embedded.lengths > 0) & (arrivals.weights > 0))
        if len(usable) < len(arrivals.numbers):
            arrivals, reading = arrivals.take(usable), reading.take(usable)
        if not len(usable):
            return
        rng = self.setup.rng(int(arrivals.numbers[0]), "sample")
        chosen = rng.permutation(np.flatnonzero(self.sample.invite(reading.positions, stride, rng)))
        if len(chosen):
            self._retain(
                arrivals.take(chosen), reading.embedded.take(chosen), reading.positions[chosen]
            )
            self.sample.trim(rng)
        if not self.background:
            self.sample.tend()
        if self.detector.update(arrivals, reading, stride, self.sample.size, settings):
            self._report_drift()

    def _retain(self, arrivals: Arrivals, embedded: Embedded, positions: Array) -> None:
        encoder, (rows, numbers, weights) = self.predictor.encoder, arrivals
        kept = storable(rows, encoder) if self.setup.settings.refresh_dictionary else None
        prints = fingerprints(rows, encoder.geometry)
        self.sample.add(Points.of(embedded, encoder, kept, prints, numbers, weights, positions))

    def _retain_recent(self) -> None:
        """After a change, the latest rows matter more than their chance of a place gave them."""
        if not self.detector.recent:
            return
        points, recent = self.sample.points, self.detector.latest()
        prints = fingerprints(recent.rows, self.predictor.encoder.geometry)
        absent = np.flatnonzero(~np.isin(prints, points.fingerprints[points.alive]))
        if len(absent):
            arrivals = recent.take(self.setup.rng(self.n_seen, "recent").permutation(absent))
            embedded = self.predictor.embed(arrivals.rows)
            self._retain(arrivals, embedded, self.predictor.place(embedded)[0])

    # Deciding

    def _act(self) -> None:
        settings, now, detector = self.setup.settings, self.n_seen, self.detector
        if self.background and now >= self.background.due:
            self._collect()
        points = self.sample.size
        alarms = Alarms(
            detector.drifted and bool(settings.refresh_dictionary), detector.fit.alarmed
        )
        looks = (
            any(alarms) or now >= self.schedule.due or detector.is_due_a_look(now, self.schedule)
        )
        motion = self._survey() if looks else Motion()
        heeded = Motion() if settings.recluster_every else motion
        action = self.schedule.next_action(now, points, alarms, heeded)
        changed = action in (Action.REACT, Action.REFRESH)
        if self.background and changed and self.schedule.last > self.schedule.changed_at:
            self._collect()  # a leisurely one gives way
        if not self.background and action is not Action.CONTINUE:
            delay = self.schedule.delay(
                settings, now, points, urgent=action is not Action.RECLUSTER
            )
            self._launch(motion, delay, refresh=action is Action.REFRESH)
            self.schedule.plan(settings, now, changed=changed)
            if not delay:
                self._collect()
        elif settings.adaptive and (motion.since or self.history.is_forgetting(now)):
            self.predictor = followed(self.predictor, self.sample.points)
        self._open_block()

    def _open_block(self) -> None:
        settings, now, alert = self.setup.settings, self.n_seen, self.detector.suspects
        stride = 1 if alert else self.schedule.stride(settings, now, self.sample.counts[0].sum())
        self.block = Block(now, now, now + self.schedule.block(now, stride, alert=alert), stride)

    def _survey(self) -> Motion:
        self.detector.looked_at = self.n_seen
        if not self.setup.settings.adaptive or not self.detector.recent:
            return Motion()
        return survey(self.predictor, self.sample.points, self.detector.latest())

    # Reclustering

    def _launch(self, motion: Motion, delay: int, *, refresh: bool) -> None:
        sample, now, settings = self.sample, self.n_seen, self.setup.settings
        sample.drop_ended()
        if motion.unsteady or refresh or self.detector.fit.suspects:
            self._retain_recent()
        if sample.outgrown:
            sample.compact()
        alive = sample.points.alive
        count = settings.n_clusters or len(self.predictor.ids)
        past = Past(motion.since, sample.points.seen[alive], sample.points.positions[alive], count)
        clusters, up_to = self.predictor.clusters, motion.unsteady
        task: Callable[[int], Reclustered | Fitted]
        if refresh:
            retained = WeightedRows.retained(sample)
            preparation, rows = self.predictor.preparation.take_in(retained.rows)
            tunes = self.schedule.retunes(now) or not settings.adaptive
            effort = Effort(like=None if tunes else self.predictor.encoder)
            self.schedule.tuned_at = now if tunes else self.schedule.tuned_at
            given = (retained._replace(rows=rows), preparation, self.setup, now)
            task = partial(fit, *given, effort=effort, before=clusters, up_to=up_to)
        else:
            encoder = self.predictor.encoder
            task = recluster_task(sample, encoder, self.setup, now, before=clusters, up_to=up_to)
        work: Callable[[], Any] = partial(remembering, past, task)
        self.background = Background.start(work, now, now + delay)

    def _collect(self) -> None:
        """Put the background's result into effect, waiting for it if need be."""
        if self.background:
            result, self.background = self.background.result, None
            if isinstance(result, Fitted):
                self._adopt_dictionary(result)
            elif result:
                self._adopt_clusters(result)
            self.schedule.due = max(self.schedule.due, self.n_seen + 1)

    def _adopt_clusters(self, result: Reclustered) -> None:
        before, sample = self.predictor, self.sample
        old, labelling = sample.points.positions[result.slots], (before.preparation, before.encoder)
        self.predictor = adopt(
            self.setup,
            self.history,
            self.n_seen,
            (before, sample.points),
            labelling,
            sample,
            result,
            sample.masses(),
        )
        self.detector.recalibrate(self.predictor, sample.points)
        self.recluster_seconds = result.seconds
        kept = agreement(before.ids, old, self.predictor.ids, result.labels)
        self.schedule.review(self.setup.settings, kept)

    def _adopt_dictionary(self, fitted: Fitted) -> None:
        before, points, now = self.predictor, self.sample.points, self.n_seen
        if self.setup.settings.refresh_dictionary == "auto" and not self.first:
            self.first = before
        labelling, self.sample = (fitted.preparation, fitted.encoder), fitted.sample
        self.predictor = adopt(
            self.setup,
            self.history,
            now,
            (before, points),
            labelling,
            self.sample,
            fitted.result,
            fitted.masses,
        )
        self.history.note(Event("refresh", now))
        self.recluster_seconds = fitted.result.seconds
        # Rows that were scaled before new columns were standardised cannot be used again.
        rescaled = fitted.preparation.n_scaled > before.preparation.n_scaled
        recent = [] if rescaled else self.detector.recent
        late = points.take(points.alive & (points.numbers >= fitted.now) & (not rescaled))
        if len(late):
            embedded = self.predictor.embed(late.rows)
            positions = self.predictor.place(embedded)[0]
            self.sample.invite(positions, 1, self.setup.rng(now, "late"))
            self._retain(Arrivals(late.rows, late.numbers, late.weights), embedded, positions)
        self.detector = ChangeDetector.calibrate(
            self.predictor, self.sample.points, fitted.unseen, recent
        )

    def _report_drift(self) -> None:
        event, refresh = Event("drift", self.n_seen), self.setup.settings.refresh_dictionary
        if refresh and (self.first or refresh != "auto"):
            self.history.note(event, logging.INFO)
            return
        self.history.note(event, logging.DEBUG)  # since the warning says the same
        if refresh:
            logger.warning("%s; labels will come from a new one, and codes from the first", event)
        else:
            logger.warning("%s; refresh_dictionary (--refresh-dictionary) would follow them", event)


_NOTHING = Verdict.unknown(0)
