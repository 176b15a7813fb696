"""The model after its warm-up: takes blocks of working rows, and keeps its clusters current."""

import logging
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from streamsc._core.arrays import NO_CLUSTER, Array, magnitudes
from streamsc._core.drift import Watch, watch_span
from streamsc._core.encoder import Encoder
from streamsc._core.fingerprints import fingerprints
from streamsc._core.founding import Stock, found
from streamsc._core.history import History
from streamsc._core.identity import Event, agreement, match_ids
from streamsc._core.job import Job
from streamsc._core.points import Points
from streamsc._core.predictor import Predictor, Verdict
from streamsc._core.preparation import Preparation
from streamsc._core.sample import Sample
from streamsc._core.schedule import Schedule
from streamsc._core.settings import Settings
from streamsc._core.sketches import SKETCHES, Sketch
from streamsc._core.threads import one_blas_thread
from streamsc._core.tuning import unseen_outside

logger = logging.getLogger("streamsc")

# An alarm is not acted on until this many rows after the last one.
_BREATHING_SPACE = 2000


@dataclass
class Learner:
    settings: Settings
    seed: int
    schedule: Schedule
    recent: Array  # the last block that a recluster saw: what the alarms then take as normal
    history: History = field(default_factory=History)
    now: int = 0  # rows taken
    sketched: int = 0  # when a dictionary was last attempted
    stride: int = 1  # it looks at one row in this many
    next_id: int = 0
    drifted: bool = False  # the dictionary no longer spans the arrivals
    reclusters: int = 0
    job: Job | None = None
    # All four are set by the first clustering that succeeds.
    predictor: Predictor | None = None
    sample: Sample | None = None
    span_watch: Watch | None = None
    fit_watch: Watch | None = None
    last_recluster_seconds: float = field(default=0.0, init=False)

    @classmethod
    def new(cls, settings: Settings, seed: int) -> Self:
        return cls(settings, seed, Schedule(settings), np.empty((0, 0)))

    @property
    def next_stop(self) -> int:
        """The next row at which something is due, and so a block must end."""
        return self.job.due if self.job else self.schedule.due

    @one_blas_thread()
    def start(
        self,
        stock: Stock,
        preparation: Preparation,
        now: int,
        given: tuple[Settings, Sketch] | None = None,
    ) -> None:
        """Fix the dictionary from warm-up rows and cluster them.

        `given` has the settings and the sketch to tune with, if not the learner's own.
        """
        self.now, self.recent = now, stock.rows[:0]
        self._rebuild(stock, preparation, given)
        self.schedule.plan(now)
        self.schedule.upset = now

    @one_blas_thread()
    def take(self, rows: Array, numbers: Array, end: int) -> Verdict:
        """Learn the rows looked at in the block that ends at `end`, and return their labels."""
        assert self.predictor and self.sample and self.span_watch and self.fit_watch
        embedded, positions, strains, verdict = self.predictor.read(rows)
        usable = np.flatnonzero(embedded.lengths > 0)
        rng = self._rng("sample")
        chosen = rng.permutation(usable[self.sample.invite(positions[usable], self.stride, rng)])
        if len(chosen):
            encoder, winners = self.predictor.encoder, rows[chosen]
            kept = winners if self.settings.refresh_dictionary else None
            known = fingerprints(winners, encoder.geometry), numbers[chosen], positions[chosen]
            self.sample.add(Points.of(embedded.take(chosen), encoder, kept, *known))
            self.sample.trim(rng)
        if not self.job:
            self.sample.tend()
        self.now = end
        self.recent = self.recent if self.job else rows
        self.history.record(verdict, self.stride, self.now)
        self.span_watch.update(embedded.outside[usable])
        self.fit_watch.update(strains[usable])
        self._act()
        self._pace()
        return verdict

    @one_blas_thread()
    def recluster(self) -> None:
        """Recluster now, and wait for it."""
        assert self.span_watch
        self._adopt()
        if self.settings.refresh_dictionary and self.span_watch.uneasy:
            self._refresh()
        else:
            self._launch(grace=0)
            self._adopt()

    def _act(self) -> None:
        """Do whatever is due."""
        assert self.sample and self.span_watch and self.fit_watch
        if self.span_watch.alarmed and not self.drifted:
            self.drifted = True
            self._note(Event("drift", self.now))
        elif not self.span_watch.uneasy and not self.settings.refresh_dictionary:
            self.drifted = False
        stale = self.drifted and self.settings.refresh_dictionary
        stale = stale and self.now - self.sketched >= _BREATHING_SPACE
        upset = self.fit_watch.alarmed and self.now - self.schedule.upset >= _BREATHING_SPACE
        if self.job and (self.now >= self.job.due or stale or upset):
            self._adopt()
        if stale:
            self._refresh()
        elif not self.job and (upset or self.now >= self.schedule.due):
            self._launch(self.schedule.grace(self.now, upset=upset))
            self.schedule.plan(self.now, upset=upset)
            if self.next_stop <= self.now:
                self._adopt()

    def _pace(self) -> None:
        """Once few rows can win a place in the sample, look at few, until something is amiss."""
        assert self.sample and self.span_watch and self.fit_watch
        uneasy = self.fit_watch.uneasy or (self.span_watch.uneasy and not self.drifted)
        self.stride = 1 if uneasy else self.schedule.stride(self.now, self.sample.counts[0].sum())

    def _launch(self, grace: int) -> None:
        assert self.sample and self.predictor
        self.sample.drop_ended()
        if self.sample.outgrown:
            self.sample.compact()
        previous, rng = self.sample.points.positions.copy(), self._rng("recluster")
        encoder, due = self.predictor.encoder, self.now + grace
        self.job = Job.start(self.sample, encoder, previous, self.settings, rng, due)

    def _adopt(self) -> None:
        """Put the job's clusters into effect, waiting for them if need be."""
        if self.job:
            assert self.predictor and self.sample
            self.job.wait()
            job, self.job = self.job, None
            before = self.predictor.ids, self.sample.points.positions[job.slots]
            if self._install(job, self.sample, self.predictor.encoder, self.predictor.preparation):
                after = self.predictor.ids, self.sample.points.positions[job.slots]
                self.schedule.review(agreement(*before, *after))
            self.schedule.due = max(self.schedule.due, self.now + 1)

    def _refresh(self) -> None:
        """Sketch a new dictionary from the retained rows, and start again from it."""
        assert self.sample and self.predictor
        self.sample.drop_ended()
        alive = self.sample.points.alive
        points, masses = self.sample.points.take(alive), self.sample.masses()[:, alive]
        preparation, rows = self.predictor.preparation.take_in(points.rows)
        if preparation is not self.predictor.preparation:
            self.recent = rows[:0]
        stock = Stock(rows, points.numbers, points.copies, masses, points.positions)
        if self._rebuild(stock, preparation):
            self._note(Event("refresh", self.now))
        self.schedule.plan(self.now, upset=True)

    def _rebuild(
        self, stock: Stock, preparation: Preparation, given: tuple[Settings, Sketch] | None = None
    ) -> bool:
        """Tune, code and cluster rows."""
        self.sketched = self.now
        if not magnitudes(stock.rows).any():
            return False
        settings, sketch = given or (self.settings, SKETCHES[self.settings.sketch])
        try:
            encoder, sample, masses, lifted = found(stock, settings, sketch, self._rng)
            job = Job.start(sample, encoder, None, settings, self._rng("recluster"), self.now)
            n_atoms = encoder.dictionary.rotation.shape[1]
            unseen = unseen_outside(lifted, n_atoms, settings, self._rng("hold out"))
        except Exception as error:  # whatever it is, a daemon must outlive it
            logger.warning("sketching a dictionary failed, so nothing changes: %r", error)
            return False
        job.wait()
        if not self._install(job, sample, encoder, preparation, masses):
            return False
        recent = encoder.embed(self.recent, None).outside if len(self.recent) else np.empty(0)
        self.span_watch = watch_span(unseen, sample.points.outside, recent)
        self.drifted = False
        return True

    def _install(
        self,
        job: Job,
        sample: Sample,
        encoder: Encoder,
        preparation: Preparation,
        masses: Array | None = None,
    ) -> bool:
        """Give a finished job's clusters their ids, and make them the model."""
        if job.result is None:
            return False
        (clusters, labels), points = job.result, sample.points
        fit = clusters.mixture.assign(points.embedded)
        strains = clusters.mixture.strains(fit)
        positions = np.where(strains <= clusters.limit, fit.clusters, NO_CLUSTER)
        positions[job.slots] = labels
        ids = self._name(points.positions[job.slots], labels, len(clusters.outlines))
        sample.regroup(positions, len(ids), sample.masses() if masses is None else masses)
        sample.trim(self._rng("trim"))
        self.sample = sample
        outliers = bool(self.settings.label_outliers)
        self.predictor = Predictor(preparation, encoder, clusters, ids, outliers)
        recent = self.predictor.read(self.recent).strains if len(self.recent) else strains
        self.fit_watch = Watch.calibrate([clusters.limit], recent)
        self.reclusters += 1
        self.last_recluster_seconds = job.seconds
        return True

    def _name(self, old: Array, new: Array, count: int) -> Array:
        old_ids = self.predictor.ids if self.predictor else np.empty(0, dtype=np.int64)
        reuse = self.settings.n_clusters is not None and self.settings.half_life is None
        ids, events = match_ids(old_ids, old, new, count, self.next_id, self.now, reuse=reuse)
        self.next_id = max(self.next_id, int(ids.max()) + 1)
        for event in events:
            self._note(event, logging.INFO if self.predictor else logging.DEBUG)
        return ids

    def _note(self, event: Event, level: int = logging.INFO) -> None:
        self.history.note(event)
        if event.kind == "drift" and not self.settings.refresh_dictionary:
            logger.warning("%s; refresh_dictionary (--refresh-dictionary) would follow them", event)
        else:
            logger.log(level, "%s", event)

    def _rng(self, purpose: str) -> np.random.Generator:
        """Randomness is a function of the seed and the row, so there is none to save."""
        return np.random.default_rng([self.seed, self.now, *purpose.encode()])
