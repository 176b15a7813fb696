"""Cuts batches of any size into the warm-up and fixed blocks.

The learner sees the same blocks however the rows arrived, so its results do not depend on the
batching, and learning one row at a time still goes through matrix products.
"""

import secrets
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Self

import numpy as np

from streamsc._core.arrays import Array, Matrix, scramble, stack
from streamsc._core.founding import Stock
from streamsc._core.learner import Learner
from streamsc._core.predictor import Predictor, Verdict
from streamsc._core.preparation import Preparation, Rows, lopsided_column
from streamsc._core.settings import Settings

# Large enough to hide the cost of a call into NumPy, small enough to notice a change soon.
_BLOCK = 1000
_LONGEST_BLOCK = 4000  # once the learner looks at only some of the rows
_NOTHING = Verdict.unknown(0)


@dataclass
class Engine:
    learner: Learner
    n_seen: int = 0
    warming: bool = True
    # Rows that wait: the warm-up as it came, or later the working rows of an unfinished block.
    waiting: list[Matrix] = field(default_factory=list)
    waiting_rows: int = 0
    keys: Array = field(default_factory=lambda: np.empty(0, np.uint64))  # of the warm-up
    lopsided: int | None = None  # a column whose scale drowned the others in the warm-up

    @classmethod
    def new(cls, settings: Settings) -> Self:
        seed = secrets.randbits(63) if settings.seed is None else int(settings.seed)
        return cls(Learner.new(settings, seed))

    @property
    def predictor(self) -> Predictor | None:
        return self.learner.predictor

    def learn(self, rows: Rows, *, label: bool = False) -> Verdict:
        """Learn rows. With `label`, also return the labels that have become known, in order.

        A row is labelled by the clusters in force when it arrives. Warm-up rows are labelled all
        together, by the first clustering.
        """
        verdicts, start, total = [], 0, rows.values.shape[0]
        while start < total:
            room = max(self._room(), 1)  # an interrupted call may have left something overdue
            part = Rows(rows.values[start : start + room], rows.keys)
            count = part.values.shape[0]
            start += count
            self.n_seen += count
            step = self._warm if self.warming else self._stream
            verdicts.append(step(part, count == room, label))
        return Verdict.join(verdicts) if label else _NOTHING

    def recluster(self, *, label: bool = False) -> Verdict:
        """Recluster with every row so far. If this ends the warm-up, label it as `learn` does."""
        if self.warming:
            return self._end_warmup(label)
        self._flush()
        self.learner.recluster()
        return _NOTHING

    def preview(self) -> None:
        """Cluster the warm-up so far, without fixing the dictionary."""
        self.waiting = [stack(self.waiting)]
        rows, before = Rows(self.waiting[0], self.keys), self.predictor
        previous = before.read(before.preparation.apply(rows)).positions if before else None
        preparation, working = self.prepare(rows)
        self.learner.start(Stock.last(working, self.n_seen, previous), preparation, self.n_seen)

    def prepare(self, rows: Rows) -> tuple[Preparation, Array]:
        """Fit the column scales and the reduction to these rows, and apply them."""
        settings, rng = self.learner.settings, np.random.default_rng(self.learner.seed)
        preparation = Preparation.fit(
            rows, standardize=settings.standardize, reduce_dim=settings.reduce_dim, rng=rng
        )
        self.lopsided = None if settings.standardize else lopsided_column(rows.values)
        return preparation, preparation.apply(rows)

    def settle(self) -> None:
        """Finish background work, so that the engine can be saved."""
        if self.learner.job:
            self.learner.job.wait()
        self.waiting = [stack(self.waiting)] if self.waiting else []

    def _room(self) -> int:
        """Rows until the warm-up or the block ends."""
        learner = self.learner
        if self.warming:
            return learner.settings.warmup - self.waiting_rows
        block = min(_BLOCK * learner.stride, _LONGEST_BLOCK)
        return min(learner.now + block, learner.next_stop) - self.n_seen

    def _warm(self, rows: Rows, full: bool, label: bool) -> Verdict:
        self.keys = rows.keys
        self._hold(rows.values.copy())
        return self._end_warmup(label) if full else _NOTHING

    def _end_warmup(self, label: bool) -> Verdict:
        """If the rows give no clusters, all of them being blank, the warm-up starts again."""
        if not self.waiting:
            return _NOTHING
        self.preview()
        rows, count = Rows(self.waiting[0], self.keys), self.waiting_rows
        self.waiting, self.waiting_rows = [], 0
        self.warming = self.predictor is None
        return self.predictor.predict(rows) if self.predictor and label else Verdict.unknown(count)

    def _stream(self, rows: Rows, full: bool, label: bool) -> Verdict:
        assert self.predictor
        count, thinned = rows.values.shape[0], self.learner.stride > 1
        # The last rows of a whole block are labelled by the learner, as it takes them.
        shared = full and not thinned
        verdict = self.predictor.predict(rows) if label and not shared else _NOTHING
        if thinned:
            rows = Rows(rows.values[self._looked_at()[-count:]], rows.keys)
        self._hold(np.array(self.predictor.preparation.apply(rows), order="C"))
        labels, scores = self._flush() if full else _NOTHING
        return Verdict(labels[-count:], scores[-count:]) if shared else verdict

    def _looked_at(self) -> Array:
        """Marks the rows of the block so far that the learner sees."""
        count = self.n_seen - self.learner.now
        return _picks(self.learner.now, max(count, _LONGEST_BLOCK), self.learner.stride)[:count]

    def _hold(self, rows: Matrix) -> None:
        self.waiting.append(rows)
        self.waiting_rows += rows.shape[0]

    def _flush(self) -> Verdict:
        if not self.waiting:
            return _NOTHING
        block, self.waiting, self.waiting_rows = stack(self.waiting), [], 0
        try:
            return self.learner.take(
                block, self.learner.now + np.flatnonzero(self._looked_at()), self.n_seen
            )
        finally:
            self.learner.now = self.n_seen


@lru_cache(maxsize=64)
def _picks(start: int, count: int, stride: int) -> Array:
    """Marks one in `stride` of the rows from `start`. A hash picks them, not a period."""
    return scramble(np.arange(start, start + count)) % np.uint64(stride) == 0
