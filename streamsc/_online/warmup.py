"""A model before its dictionary is fixed. It holds the rows as they came."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from streamsc._arrays import Array, Matrix, stack
from streamsc._coding.preparation import Rows
from streamsc._labelling.predictor import Ask, Predictor, Verdict
from streamsc._online.blocks import Arrivals
from streamsc._online.fitting import Fitted, WeightedRows, fit, is_blank, prepare
from streamsc._online.history import History
from streamsc._online.memory import Motion, Past, remembering, survey
from streamsc._online.naming import adopt
from streamsc._online.recluster import Background, attempt
from streamsc._online.running import Running
from streamsc._online.schedule import STEP, Action, Alarms, Schedule, prompt_delay
from streamsc._online.settings import Setup
from streamsc._online.trials import Effort
from streamsc._sample.reservoirs import Sample

# The first provisional clusters come after so many rows, and on a steady stream the next when the
# rows have grown by this factor.
_FIRST_ROWS, _GROWTH = 25, 2
# From so many steady rows on, provisional fits are tuned in full.
_TUNED_ROWS = 1000
# The fit that fixes the dictionary takes effect this many rows later.
_LAST_DELAY = 250


@dataclass
class Held:
    """The rows of the warm-up. The first `answered` have had their labels handed out."""

    start: int = 0  # the rows that came before them
    parts: list[Matrix] = field(default_factory=list)
    weights: list[Array] = field(default_factory=list)
    keys: Array = field(default_factory=lambda: np.empty(0, np.uint64))
    count: int = 0
    answered: int = 0

    def add(self, rows: Rows, weights: Array) -> None:
        self.parts.append(rows.values.copy())
        self.weights.append(weights.copy())
        self.keys, self.count = rows.keys, self.count + len(weights)

    def settle(self) -> None:
        if len(self.parts) > 1:
            self.parts, self.weights = [stack(self.parts)], [np.concatenate(self.weights)]

    def rows(self) -> Rows:
        self.settle()
        return Rows(self.parts[0], self.keys)

    def answer(self, ask: Ask | None, predictor: Predictor, until: int | None = None) -> Verdict:
        """The labels of the rows that are still owed one, up to a row of the stream."""
        end = self.count if until is None else min(until - self.start, self.count)
        owed = end - self.answered
        if ask is None or owed <= 0:
            return Verdict.unknown(0)
        newest = end == self.count and owed <= len(self.weights[-1])
        values = self.parts[-1][-owed:] if newest else self.rows().values[self.answered : end]
        self.answered = end
        return ask(predictor, Rows(values, self.keys))


class Bygone(NamedTuple):
    """Clusters that are kept to label rows which were forgotten before they were labelled."""

    until: int
    predictor: Predictor


@dataclass
class WarmingUp:
    """It has no clusters."""

    setup: Setup
    history: History = field(default_factory=History)
    held: Held = field(default_factory=Held)
    predictor = None

    @property
    def n_seen(self) -> int:
        return self.held.start + self.held.count

    @property
    def room(self) -> int:
        """The rows that `learn` can take at once."""
        settings, count = self.setup.settings, self.held.count
        left = settings.warmup - count
        return min(left, _FIRST_ROWS - count % _FIRST_ROWS) if settings.labels_early else left

    def learn(self, rows: Rows, weights: Array, ask: Ask | None, *, prompt: bool) -> "Outcome":
        """The phase that follows, and the labels that have become known.

        Unless `prompt`, rows wait for the end of the warm-up even if there are provisional labels.
        """
        full = len(weights) >= self.room
        self.held.add(rows, weights)
        if self.held.count >= self.setup.settings.warmup:
            return self.recluster(ask)
        phase = self.preview() if full else self
        if prompt and phase.predictor:
            return phase, self.held.answer(ask, phase.predictor)
        return phase, Verdict.unknown(0)

    def preview(self) -> "WarmingUp | Provisional":
        """Cluster the rows so far, without fixing the dictionary."""
        settings, now = self.setup.settings, self.n_seen
        effort = Effort(brief=settings.labels_early)
        fitted = attempt(_fit_task(self.setup, self.held, None, Motion(), effort, lasting=False))
        if fitted is None:
            return self
        predictor = _adopt(self.setup, self.history, now, None, fitted)
        schedule = Schedule(tuned_at=now, last=now)
        return Provisional(self.setup, self.history, self.held, predictor, fitted.sample, schedule)

    def recluster(self, ask: Ask | None) -> "Outcome":
        """End the warm-up. If its rows give no clusters, all being blank, it starts again."""
        held, now = self.held, self.n_seen
        fitted = (
            attempt(_fit_task(self.setup, held, None, Motion(), Effort())) if held.count else None
        )
        if fitted is None:
            again = WarmingUp(self.setup, self.history, Held(start=now))
            return again, Verdict.unknown(held.count - held.answered)
        running = Running.start(self.setup, self.history, fitted, now)
        return running, held.answer(ask, running.predictor)

    def settle(self) -> None:
        self.held.settle()


@dataclass
class Provisional:
    """It has clusters to be going on with, and fits them afresh as the rows grow."""

    setup: Setup
    history: History
    held: Held
    predictor: Predictor
    sample: Sample
    schedule: Schedule
    background: Background[Fitted] | None = None  # while a fit is under way
    bygones: list[Bygone] = field(default_factory=list)

    @property
    def n_seen(self) -> int:
        return self.held.start + self.held.count

    @property
    def is_ending(self) -> bool:
        """Whether the fit under way is the one that fixes the dictionary."""
        return self.held.count >= self.setup.settings.warmup

    @property
    def room(self) -> int:
        settings, count = self.setup.settings, self.held.count
        return STEP - count % STEP if settings.labels_early else settings.warmup - count

    def learn(self, rows: Rows, weights: Array, ask: Ask | None, *, prompt: bool) -> "Outcome":
        full = len(weights) >= self.room
        self.held.add(rows, weights)
        verdict = self.held.answer(ask, self.predictor) if prompt else Verdict.unknown(0)
        phase, later = self._act(ask) if full else (self, Verdict.unknown(0))
        return phase, Verdict.join([verdict, later])

    def preview(self) -> "Provisional":
        self._launch(Motion(), Effort(), self.n_seen, lasting=False)
        self._collect()
        return self

    def recluster(self, ask: Ask | None) -> "Outcome":
        """End the warm-up with every row so far, and wait for it."""
        if self.is_ending and self.background:
            running, verdict = self._finish(ask)
            return running.recluster(None)[0], verdict
        self._collect()
        self._launch(self._survey(), Effort(), self.n_seen, lasting=True)
        return self._finish(ask)

    def settle(self) -> None:
        self.held.settle()
        if self.background:
            self.background.future.result()

    def _act(self, ask: Ask | None) -> "Outcome":
        now, settings = self.n_seen, self.setup.settings
        if self.held.count == settings.warmup:
            self._collect()
            due = now + settings.labels_early * _LAST_DELAY
            self._launch(self._survey(), Effort(), due, lasting=True)
        elif not self.is_ending:
            self._refit_if_due()
        if self.is_ending and self.background and now >= self.background.due:
            return self._finish(ask)
        return self, Verdict.unknown(0)

    def _refit_if_due(self) -> None:
        now = self.n_seen
        if not self.background:
            motion = self._survey()
            points = now - max(self.history.remembered_from, self.held.start)
            if self.schedule.next_action(now, points, Alarms(), motion) is not Action.CONTINUE:
                like = None if self.schedule.retunes(now) else self.predictor.encoder
                delay = prompt_delay(points if motion.unsteady else 3 * points)
                in_full = points >= _TUNED_ROWS and not motion.unsteady
                effort = Effort() if in_full else Effort(brief=True, like=like)
                self._launch(motion, effort, now + delay, lasting=False)
        if self.background and now >= self.background.due:
            self._collect()

    def _survey(self) -> Motion:
        held, fitted = self.held, self.schedule.last
        if not self.setup.settings.adaptive:
            return Motion()
        start = max(min(fitted, self.n_seen - STEP), held.start)
        values, keys = held.rows()
        rows = self.predictor.preparation.apply(Rows(values[start - held.start :], keys))
        recent = Arrivals(
            rows, np.arange(start, self.n_seen), held.weights[0][start - held.start :]
        )
        return survey(self.predictor, self.sample.points, recent)

    def _launch(self, motion: Motion, effort: Effort, due: int, *, lasting: bool) -> None:
        now, floor = self.n_seen, self.history.remembered_from
        task = _fit_task(
            self.setup, self.held, self.predictor, motion, effort, floor, lasting=lasting
        )
        self.schedule.last = now
        self.schedule.due = self.held.start + _GROWTH * self.held.count
        self.schedule.tuned_at = self.schedule.tuned_at if effort.like else now
        self.background = Background.start(task, now, due)

    def _collect(self) -> None:
        fitted, self.background = self.background and self.background.result, None
        if fitted:
            self._keep_for_bygones(fitted)
            self.predictor = _adopt(self.setup, self.history, self.n_seen, self, fitted)
            self.sample = fitted.sample

    def _keep_for_bygones(self, fitted: Fitted) -> None:
        covered = self.bygones[-1].until if self.bygones else self.held.start
        if fitted.result.since > max(covered, self.held.start + self.held.answered):
            until = max(int(self.sample.points.seen.max()) + 1, fitted.result.since)
            self.bygones.append(Bygone(until, self.predictor))

    def _finish(self, ask: Ask | None) -> "Outcome":
        """Fix the dictionary. If that fit failed, the warm-up starts again."""
        fitted, held, now = self.background and self.background.result, self.held, self.n_seen
        if not fitted:
            verdict = held.answer(ask, self.predictor)
            return WarmingUp(self.setup, self.history, Held(start=now)), verdict
        self._keep_for_bygones(fitted)
        before = (self.predictor, self.sample.points)
        running = Running.start(self.setup, self.history, fitted, now, before)
        labellers = [(min(until, fitted.result.since or until), p) for until, p in self.bygones]
        verdicts = [
            held.answer(ask, p, until) for until, p in [*labellers, (now, running.predictor)]
        ]
        if now > fitted.now:
            late = slice(fitted.now - held.start, None)
            running.catch_up(Rows(held.rows().values[late], held.keys), held.weights[0][late])
        return running, Verdict.join(verdicts)


Outcome = tuple[WarmingUp | Provisional | Running, Verdict]


def _fit_task(
    setup: Setup,
    held: Held,
    before: Predictor | None,
    motion: Motion,
    effort: Effort,
    floor: int = 0,
    *,
    lasting: bool = True,
) -> Callable[[], Fitted | None]:
    """A fit of the rows held now. Those before `floor` are forgotten already."""
    rows, weights, now = held.rows(), held.weights[0], held.start + held.count
    numbers = np.arange(held.start, now)

    def work() -> Fitted | None:
        weighty = weights > 0
        if not weighty.any():
            return None
        values = rows.values if weighty.all() else rows.values[weighty]
        preparation, working = prepare(Rows(values, rows.keys), setup)
        given = WeightedRows.drawn(
            working, numbers[weighty], np.ones(len(working)), weights[weighty], len(working)
        )
        if before:
            positions = before.place(before.embed(before.preparation.apply(rows)))[0]
            given = given._replace(positions=positions[weighty])
        given = given.take(given.seen >= floor)
        if is_blank(given):
            return None
        up_to = setup.settings.labels_early and (not lasting or motion.unsteady)
        # On a steady stream, what a brief trial found is no reason to pass over a better partition.
        clusters = before.clusters if before and (effort.brief or motion.unsteady) else None
        fit_since = partial(
            fit,
            given,
            preparation,
            setup,
            now,
            effort=effort,
            before=clusters,
            up_to=up_to,
            lasting=lasting,
        )
        count = setup.settings.n_clusters or (len(before.ids) if before else 0)
        return remembering(Past(motion.since, given.seen, given.positions, count), fit_since)

    return work


def _adopt(
    setup: Setup, history: History, now: int, before: Provisional | None, fitted: Fitted
) -> Predictor:
    old = (before.predictor, before.sample.points) if before else None
    labelling = (fitted.preparation, fitted.encoder)
    return adopt(setup, history, now, old, labelling, fitted.sample, fitted.result, fitted.masses)
