"""The life of a model of subspaces.

At the end of each block of rows it takes these steps:

1. publish the recluster that ran in the background meanwhile, if one did;
2. label the rows, and offer them to the sample;
3. let the monitor look for a change;
4. ask the schedule what to do, and do it.

There are two phases. In the warm-up the rows are also kept as they came, and the dictionary is
sketched again as they grow. After it, the dictionary stays unless the stream changes.
"""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.clustering.cut import FEWEST_ROWS
from streamsc.algorithm.coding.preparation import Rows
from streamsc.algorithm.sample.reservoir import Sample
from streamsc.algorithm.threads import in_background
from streamsc.model.arrivals import offer
from streamsc.model.blocks import Block
from streamsc.model.clustering import Change, Clustering
from streamsc.model.events import Event
from streamsc.model.fitting import from_sample, from_warmup
from streamsc.model.learner import Learner, LookedAt, Step
from streamsc.model.monitor import Monitor, Signal
from streamsc.model.recluster import Recluster, Request
from streamsc.model.schedule import Schedule, Task
from streamsc.model.settings import Settings, Setup
from streamsc.model.warmup import FIRST_ROWS, WarmupBuffer

# A smaller sample is reclustered in less time than it takes to hand it to another thread.
_WORTH_A_THREAD = 1500


@dataclass
class Working:
    """What a learner can do without. An upgrade may rebuild it, at the cost of some delay."""

    schedule: Schedule
    monitor: Monitor | None = None  # once there are clusters
    pending: Request | None = None  # the recluster that runs during this block


@dataclass
class StreamLearner(Learner):
    block: Block
    keys: Array  # of the features so far
    working: Working
    _job: Future[Change | None] | None = field(default=None, init=False, repr=False)

    @classmethod
    def new(cls, setup: Setup, first_sketch: int = FIRST_ROWS) -> Self:
        warmup = WarmupBuffer(0, min(first_sketch, setup.settings.warmup))
        return cls(
            setup, 0, warmup, None, Block(0, warmup.next_sketch), warmup.keys, Working(Schedule())
        )

    @classmethod
    def fitted(cls, setup: Setup, change: Change, keys: Array, now: int) -> Self:
        """One that skips the warm-up, given a clustering of all the rows so far."""
        learner = cls(setup, now, None, None, Block(now, now), keys, Working(Schedule(0, now, now)))
        learner._publish(change)
        learner._open_block()
        return learner

    def take(self, rows: Rows, weights: Array, start: int) -> int:
        part = slice(start, start + self.block.limit - self.n_seen)
        rows, weights = Rows(rows.values[part], rows.keys), weights[part]
        if self.warmup:
            self.warmup.add(rows, weights)
        if self.clustering:
            self.block.add(rows, weights, self.n_seen, self.clustering.predictor.preparation)
        self.n_seen += len(weights)
        self.keys = rows.keys
        return len(weights)

    def take_row(self, row: Array, keys: Array, weight: Array) -> bool:
        if not self.clustering or self.n_seen + 1 >= self.block.limit:
            return False
        if self.warmup:
            self.warmup.add(Rows(row[None], keys), weight)
        self.block.add_row(row, keys, weight, self.n_seen, self.clustering.predictor.preparation)
        self.n_seen += 1
        return True

    def advance(self) -> Iterator[Step]:
        if self.n_seen >= self.block.limit:
            yield from self._end_block()
            if task := self._next_task():
                yield from self._start(task, asked=False)
            self._open_block()

    def recluster(self) -> Iterator[Step]:
        yield from self._end_block()
        if self.warmup and self.n_seen > self.warmup.start:
            yield from self._start(Task.SKETCH, asked=True)
        elif not self.warmup:
            wants_sketch = self.has_drifted and self.setup.settings.refresh_dictionary
            yield from self._start(Task.SKETCH if wants_sketch else Task.RECLUSTER, asked=True)
        self._open_block()

    def unread(self) -> tuple[Array, Array] | None:
        return self.block.contents()[:2] if self.block.parts else None

    def protect(self, ids: set[int]) -> None:
        super().protect(ids)
        self._job = None  # it knew nothing of them, and is done again when it is due

    def aim_at(self, settings: Settings) -> None:
        super().aim_at(settings)
        self._job = None

    def settle(self) -> None:
        super().settle()
        self.block.settle()

    @property
    def is_busy(self) -> bool:
        return bool(self._job and not self._job.done())

    @property
    def has_drifted(self) -> bool:
        return bool(self.working.monitor and self.working.monitor.drifted)

    @property
    def is_up_to_date(self) -> bool:
        return self.working.schedule.last == self.n_seen and not self.working.pending

    # Steps 1 to 3

    def _end_block(self) -> Iterator[Step]:
        block, clustering = self.block, self.clustering
        reading = (
            clustering.predictor.read(block.contents()[0]) if clustering and block.parts else None
        )
        if reading:
            yield LookedAt(block.contents()[1], reading, block.stride)
        if clustering and (request := self.working.pending):
            job, self._job, self.working.pending = self._job, None, None
            yield from self._finish(job.result if job else self._recluster(clustering, request))
        self.block = Block(self.n_seen, self.n_seen + 1)
        if reading and (now := self.clustering):
            reading = reading if now is clustering else now.predictor.read(block.contents()[0])
            slots, scores = offer(now, block, reading, self.setup)
            yield from self._watch(
                now, reading.embedded.outside[reading.embedded.lengths > 0], slots, scores
            )
            self.clustering = replace(now, sample=self._bounded(now.sample))

    def _watch(
        self, clustering: Clustering, outside: Array, slots: Array, scores: Array
    ) -> Iterator[Event]:
        points, dictionary = clustering.sample.points, clustering.predictor.encoder.dictionary
        monitor = self.working.monitor = self.working.monitor or Monitor.of(points, dictionary)
        before = monitor.signal
        monitor.test_span(outside)
        monitor.test_ages(clustering.sample, slots, scores)
        if any(now and not then for then, now in zip(before, monitor.signal, strict=True)):
            self.working.schedule.note_signal(self.n_seen)
        if monitor.drifted and not before.drifted and not self.warmup:
            yield Event("drift", self.n_seen)

    def _bounded(self, sample: Sample) -> Sample:
        capacity = self.setup.settings.max_points
        if len(sample) <= capacity:
            return sample
        return sample.thinned(capacity, self.setup.rng(self.n_seen, "thinning"))

    # Step 4

    def _next_task(self) -> Task | None:
        if self.warmup and self.n_seen >= self.warmup.next_sketch:
            return Task.SKETCH
        if not self.clustering or self._awaits_sketch:
            return None
        settings, sample = self.setup.settings, self.clustering.sample
        signal = self.working.monitor.signal if self.working.monitor else Signal()
        lags = self.clustering.predictor.preparation.lags_behind(sample.points.rows)
        return self.working.schedule.next(
            signal._replace(drifted=signal.drifted or lags),
            self.n_seen,
            len(sample),
            settings,
            may_sketch=bool(self.warmup or settings.refresh_dictionary),
        )

    @property
    def _awaits_sketch(self) -> bool:
        """Whether the warm-up's next sketch is nearer than the last task, and so can stand in."""
        if not self.warmup or self.setup.settings.recluster_every:
            return False
        return self.warmup.next_sketch - self.n_seen < self.n_seen - self.working.schedule.last

    def _start(self, task: Task, *, asked: bool) -> Iterator[Step]:
        """Only a plain recluster that nobody waits for runs in the background."""
        now, clustering, monitor = self.n_seen, self.clustering, self.working.monitor
        request = Request(now, asked=asked)
        if monitor and clustering:
            points = clustering.sample.points
            moved = points.numbers[clustering.predictor.preparation.moved(points.rows)]
            if len(moved) >= FEWEST_ROWS and task is Task.SKETCH:  # the old scales hid them
                monitor.kinds.append(moved)
            request = Request(now, monitor.kinds, monitor.moved or bool(monitor.kinds), asked)
            if monitor.moved and self.setup.settings.adaptive:
                self._let_new_rows_in(clustering.sample)
            monitor.clear()
        # A given number of clusters must follow the stream closely, and breeds no births.
        backs_off = request.changed and not self.setup.settings.n_clusters
        self.working.schedule.note_start(
            task, now, backs_off=backs_off, in_warmup=bool(self.warmup)
        )
        if self.warmup and task is Task.SKETCH:
            yield from self._sketch_warmup(self.warmup, request)
        elif clustering and task is Task.SKETCH:
            yield from self._finish(
                partial(from_sample, clustering, self.keys, self.setup, request)
            )
        elif clustering and (asked or request.changed or len(clustering.sample) < _WORTH_A_THREAD):
            yield from self._finish(self._recluster(clustering, request))
        elif clustering:
            self.working.pending = request
            self._job = in_background(self._recluster(clustering, request))

    def _let_new_rows_in(self, sample: Sample) -> None:
        """On a stream that moves, the past counts for no more than one sample of rows."""
        sample.fade(min(self.setup.settings.max_points / sample.points.masses.sum(), 1))

    def _sketch_warmup(self, warmup: WarmupBuffer, request: Request) -> Iterator[Step]:
        """If a whole warm-up gives no clusters, as when all its rows are blank, it starts again."""
        now, length = self.n_seen, self.setup.settings.warmup
        # Only the planned sketches try both codes, since that doubles the work.
        keeps_code = bool(self.clustering) and not request.asked and now < warmup.next_sketch
        warmup.plan(now, length)
        is_done = yield from self._finish(
            partial(from_warmup, warmup, self.clustering, self.setup, request, keeps_code)
        )
        if is_done and now >= warmup.start + length:
            again = WarmupBuffer(now, now + min(FIRST_ROWS, length))
            self.warmup = None if self.clustering else again

    def _recluster(self, clustering: Clustering, request: Request) -> Recluster:
        predictor = clustering.predictor
        coding = predictor.preparation, predictor.encoder
        return Recluster(clustering.sample, *coding, clustering, self.setup.settings, request)

    def _finish(self, work: Callable[[], Change | None]) -> Generator[Step, None, bool]:
        """Wait for the work, and put its result into effect. Returns whether it did not fail."""
        try:
            change = work()
        except Exception as error:
            if not self.on_failure:
                raise
            self.on_failure(error)
            return False
        if change:
            yield self._publish(change)
        return True

    def _publish(self, change: Change) -> Change:
        """The only place where new clusters take effect. All is ready, so nothing can fail here."""
        before, after = (
            change.before,
            replace(change.after, sample=self._bounded(change.after.sample)),
        )
        monitor = self.working.monitor
        if not before or before.predictor.encoder is not after.predictor.encoder:
            monitor = Monitor.of(after.sample.points, after.predictor.encoder.dictionary)
        self.clustering, self.working.monitor = after, monitor
        self.working.schedule.note_agreement(change.agreement, len(after.sample))
        return change

    def _open_block(self) -> None:
        """It ends no later than the next thing that is due."""
        now, schedule, settings = self.n_seen, self.working.schedule, self.setup.settings
        ends, stride = [self.warmup.next_sketch] if self.warmup else [], 1
        if self.clustering:
            sample, is_pending = self.clustering.sample, self.working.pending is not None
            ends.append(now + schedule.block_length(now, len(sample), is_pending=is_pending))
            if not self._awaits_sketch:
                ends.append(schedule.due(len(sample), settings))
            if not self.warmup:
                stride = schedule.stride(now, sample.points.masses.sum(), settings)
        self.block = Block(now, max(min(ends), now + 1), stride)
