"""A model after its warm-up: it takes blocks of rows, and keeps its clusters current."""

import logging
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from streamsc._arrays import NO_CLUSTER, Array
from streamsc._coding.encoder import Encoder
from streamsc._coding.fingerprints import fingerprints
from streamsc._coding.preparation import Preparation, Rows
from streamsc._labelling.identity import Event, agreement, match_ids
from streamsc._labelling.predictor import Predictor, Verdict
from streamsc._online.blocks import Block
from streamsc._online.drift import ChangeDetector
from streamsc._online.fitting import Fitted, WeightedRows, fit
from streamsc._online.history import History
from streamsc._online.recluster import BackgroundRecluster, Reclustered
from streamsc._online.schedule import Action, Schedule, next_action
from streamsc._online.settings import Setup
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
    background: BackgroundRecluster | None = None  # while one is under way
    recluster_seconds: float = field(default=0.0, init=False)

    @classmethod
    def start(
        cls,
        setup: Setup,
        history: History,
        preparation: Preparation,
        fitted: Fitted,
        now: int,
        before: Predictor | None = None,
    ) -> Self:
        """Go on from a fit of the first rows. Its clusters take their ids from `before`."""
        encoder, sample = fitted.encoder, fitted.sample
        predictor = _adopt(
            setup, history, now, before, preparation, encoder, sample, fitted.result, fitted.masses
        )
        detector = ChangeDetector.calibrate(
            predictor, sample.points, fitted.unseen, np.empty((0, 0))
        )
        schedule = Schedule(changed_at=now, sketched_at=now)
        schedule.plan(setup.settings, now)
        return cls(setup, history, predictor, sample, detector, schedule, Block(now, now))

    @property
    def n_seen(self) -> int:
        return self.block.end

    @property
    def room(self) -> int:
        """The rows that `learn` can take at once: a block ends where anything is due."""
        due = self.background.due if self.background else self.schedule.due
        return min(self.block.limit, due) - self.block.end

    def learn(self, rows: Rows, *, label: bool) -> tuple[Self, Verdict]:
        """The rows are labelled by the clusters in force when they arrive."""
        count = rows.values.shape[0]
        full = count >= self.room
        # The last rows of a whole block are labelled as it is taken.
        shared = full and self.block.stride == 1
        verdict = self.predictor.predict(rows) if label and not shared else Verdict.unknown(0)
        looked_at = Rows(rows.values[self.block.advance(count)], rows.keys)
        self.block.parts.append(np.array(self.predictor.preparation.apply(looked_at), order="C"))
        labels, scores = self._end_block() if full else verdict
        return self, Verdict(labels[-count:], scores[-count:]) if shared else verdict

    def recluster(self, *, label: bool) -> tuple[Self, Verdict]:
        """Recluster with every row so far, and wait for it."""
        if self.block.parts:
            self._end_block()
        self._collect()
        if self.setup.settings.refresh_dictionary and self.detector.span.suspects:
            self._refresh()
        else:
            self._launch(delay=0)
            self._collect()
        return self, Verdict.unknown(0)

    def settle(self) -> None:
        """Finish background work, so that the model can be saved."""
        if self.background:
            self.background.wait()
        self.block.parts = [self.block.rows()[0]] if self.block.parts else []

    def _end_block(self) -> Verdict:
        block, now = self.block, self.n_seen
        (rows, numbers), self.block = block.rows(), Block(now, now, block.stride)
        embedded, positions, strains, verdict = self.predictor.read(rows)
        usable = np.flatnonzero(embedded.lengths > 0)
        rng = self.setup.rng(block.start, "sample")
        chosen = rng.permutation(usable[self.sample.invite(positions[usable], block.stride, rng)])
        if len(chosen):
            encoder, winners = self.predictor.encoder, rows[chosen]
            kept = winners if self.setup.settings.refresh_dictionary else None
            known = fingerprints(winners, encoder.geometry), numbers[chosen], positions[chosen]
            self.sample.add(Points.of(embedded.take(chosen), encoder, kept, *known))
            self.sample.trim(rng)
        if not self.background:
            self.sample.tend()
            self.detector.reference = rows
        self.history.record(verdict, block.stride, now)
        if self.detector.update(embedded.outside[usable], strains[usable], self.setup.settings):
            self._report_drift()
        self._act()
        remembered = self.sample.counts[0].sum()
        calm = self.schedule.stride(self.setup.settings, now, remembered)
        self.block.stride = 1 if self.detector.suspects else calm
        return verdict

    def _act(self) -> None:
        settings, now = self.setup.settings, self.n_seen
        stale = self.detector.drifted and settings.refresh_dictionary
        action = next_action(self.schedule, now, stale=stale, misfit=self.detector.fit.alarmed)
        urgent = action in (Action.REFRESH, Action.REACT)
        if self.background and (urgent or now >= self.background.due):
            self._collect()
        if action is Action.REFRESH:
            self._refresh()
        elif not self.background and (urgent or now >= self.schedule.due):
            delay = self.schedule.delay(settings, now, urgent=urgent)
            self._launch(delay)
            self.schedule.plan(settings, now, changed=urgent)
            if not delay:
                self._collect()

    def _launch(self, delay: int) -> None:
        self.sample.drop_ended()
        if self.sample.outgrown:
            self.sample.compact()
        previous, now = self.sample.points.positions.copy(), self.n_seen
        self.background = BackgroundRecluster.start(
            self.sample, self.predictor.encoder, previous, self.setup, now, now + delay
        )

    def _collect(self) -> None:
        """Put the background recluster into effect, waiting for it if need be."""
        if not self.background:
            return
        result, now, before = self.background.wait(), self.n_seen, self.predictor
        self.background = None
        if result:
            old = self.sample.points.positions[result.slots]
            self.predictor = _adopt(
                self.setup,
                self.history,
                now,
                before,
                before.preparation,
                before.encoder,
                self.sample,
                result,
                self.sample.masses(),
            )
            self.detector.recalibrate(self.predictor, self.sample.points)
            self.recluster_seconds = result.seconds
            kept = agreement(before.ids, old, self.predictor.ids, result.labels)
            self.schedule.review(self.setup.settings, kept)
        self.schedule.due = max(self.schedule.due, now + 1)

    def _refresh(self) -> None:
        """Sketch a new dictionary from the retained rows, and start again from it."""
        self.sample.drop_ended()
        alive, now, before = self.sample.points.alive, self.n_seen, self.predictor
        points, masses = self.sample.points.take(alive), self.sample.masses()[:, alive]
        preparation, rows = before.preparation.take_in(points.rows)
        reference = self.detector.reference if preparation is before.preparation else rows[:0]
        retained = WeightedRows(rows, points.numbers, points.copies, masses, points.positions)
        self.schedule.sketched_at = now
        if fitted := fit(retained, self.setup, now):
            self.sample = fitted.sample
            self.predictor = _adopt(
                self.setup,
                self.history,
                now,
                before,
                preparation,
                fitted.encoder,
                self.sample,
                fitted.result,
                fitted.masses,
            )
            self.detector = ChangeDetector.calibrate(
                self.predictor, self.sample.points, fitted.unseen, reference
            )
            self.history.note(Event("refresh", now))
        self.schedule.plan(self.setup.settings, now, changed=True)

    def _report_drift(self) -> None:
        event, follows = Event("drift", self.n_seen), self.setup.settings.refresh_dictionary
        self.history.note(event, logging.INFO if follows else logging.DEBUG)
        if not follows:
            logger.warning("%s; refresh_dictionary (--refresh-dictionary) would follow them", event)


def _adopt(
    setup: Setup,
    history: History,
    now: int,
    before: Predictor | None,
    preparation: Preparation,
    encoder: Encoder,
    sample: Sample,
    result: Reclustered,
    masses: Array,
) -> Predictor:
    """Give new clusters their ids, and move the sample's points to them."""
    settings, clusters, points = setup.settings, result.clusters, sample.points
    fit = clusters.mixture.assign(points.embedded)
    positions = np.where(clusters.mixture.strains(fit) <= clusters.limit, fit.clusters, NO_CLUSTER)
    positions[result.slots] = result.labels
    ids, events = match_ids(
        before.ids if before else np.empty(0, dtype=np.int64),
        points.positions[result.slots],
        result.labels,
        len(clusters.outlines),
        history.next_id,
        now,
        reuse=settings.n_clusters is not None and settings.half_life is None,
    )
    history.next_id = max(history.next_id, int(ids.max()) + 1)
    history.reclusters += 1
    for event in events:
        history.note(event, logging.INFO if before else logging.DEBUG)
    sample.regroup(positions, len(ids), masses)
    sample.trim(setup.rng(now, "trim"))
    return Predictor(preparation, encoder, clusters, ids, bool(settings.label_outliers))
