"""Noticing that too many arrivals are unlike the rows that the model was fitted on.

This is a CUSUM test against a known reference. river's detectors learn their reference from the
stream, and so miss a change that starts with the first row after the fit, as in sorted data.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsc._arrays import Array
from streamsc._labelling.predictor import Predictor, Reading
from streamsc._online.blocks import Arrivals, glance
from streamsc._online.schedule import Schedule
from streamsc._online.settings import Settings
from streamsc._sample.points import Points

# A share of rows above a limit is normal up to this multiple of the usual share, plus the slack.
_TOLERANCE, _SLACK = 1.5, 0.02
# The alarm needs this many rows beyond what is normal: enough to make a cluster of. No more than
# twice that is kept, so that the alarm can end once the rows are normal again.
_EVIDENCE = 40.0
_SUSPICION = _EVIDENCE / 4
# Among more retained points than this, a new cluster needs more rows in proportion, up to a limit,
# or they are lost among the others' neighbours.
_CROWD, _DENSEST = 3500, 3
# The latest rows that are kept whole.
_RECENT_ROWS = 400


@dataclass
class Cusum:
    limits: Array
    allowed: Array  # the share of rows that may exceed each limit
    excess: Array

    @classmethod
    def calibrate(cls, limits: list[float], *references: Array, least: float = 0) -> Self:
        """Allow for the largest share of any of the references that is above each limit."""
        levels = np.array(limits)
        shares = [(values[:, None] > levels).mean(axis=0) for values in references if len(values)]
        usual = np.max([np.full(len(levels), least), *shares], axis=0)
        return cls(levels, _TOLERANCE * usual + _SLACK, np.zeros(len(levels)))

    @property
    def alarmed(self) -> bool:
        return bool(self.excess.max() > _EVIDENCE)

    @property
    def suspects(self) -> bool:
        """Whether there is evidence enough to look closely, or to act on if refitting anyway."""
        return bool(self.excess.max() > _SUSPICION)

    def update(self, values: Array, newest: Array, stride: int, crowding: float = 1) -> None:
        """A row that stands for several counts for more, but is not enough for an alarm.

        The calm start of a long block does not cancel the evidence in its `newest` rows.
        """
        most = 2 * _EVIDENCE if stride == 1 else _EVIDENCE / 3
        whole, end = (self.surplus(some, stride) for some in (values, values[newest]))
        gained = np.maximum(self.excess + whole, end) - self.excess
        self.excess = np.clip(self.excess + gained / (crowding if stride == 1 else 1), 0, most)

    def surplus(self, values: Array, stride: int) -> Array:
        """The evidence in these values, against each limit."""
        above = np.add.reduce(values > self.limits[:, None], axis=1)
        return stride**0.5 * (above - self.allowed * len(values))


@dataclass
class ChangeDetector:
    span: Cusum  # of the energy outside the dictionary
    fit: Cusum  # of the rows that fit no cluster
    recent: list[Arrivals]  # the last blocks
    drifted: bool = False  # the dictionary no longer spans the arrivals
    looked_at: int = 0  # when the memory was last reviewed

    @classmethod
    def calibrate(
        cls, predictor: Predictor, points: Points, unseen: Array, recent: list[Arrivals]
    ) -> Self:
        """For a new dictionary. `unseen` is what it leaves out of rows that are new to it."""
        detector = cls(_span_test(unseen, points.outside), Cusum.calibrate([np.inf]), recent)
        detector.recalibrate(predictor, points)
        return detector

    def recalibrate(self, predictor: Predictor, points: Points) -> None:
        """For new clusters. The share of their own latest points that they leave out is normal."""
        slots = np.flatnonzero(points.alive)
        latest = slots[np.argsort(points.seen[slots], kind="stable")[-_RECENT_ROWS:]]
        strains = predictor.place(points.embedded.take(latest))[1]
        self.fit = Cusum.calibrate(
            [predictor.clusters.limit], strains, least=predictor.clusters.unfit
        )

    @property
    def suspects(self) -> bool:
        return self.fit.suspects or (self.span.suspects and not self.drifted)

    def would_suspect(self, outside: Array, strains: Array, stride: int) -> bool:
        """Whether these rows alone are reason to look closely."""
        tests = [(self.fit, strains)] + ([] if self.drifted else [(self.span, outside)])
        return any(max(test.surplus(values, stride)) > _SUSPICION for test, values in tests)

    def is_due_a_look(self, now: int, schedule: Schedule) -> bool:
        """Whether to review the memory: often after a change, and seldom on a steady stream."""
        return 10 * (now - self.looked_at) >= now - schedule.origin

    def oldest(self, otherwise: int) -> int:
        """The number of the first row that it holds."""
        return int(self.recent[0].numbers[0]) if self.recent else otherwise

    def latest(self) -> Arrivals:
        return Arrivals.join(self.recent).take(slice(-_RECENT_ROWS, None))

    def update(
        self, arrivals: Arrivals, reading: Reading, stride: int, n_points: int, settings: Settings
    ) -> bool:
        """Whether these rows are the ones with which the stream left the dictionary."""
        self.recent = [*self.recent, arrivals]
        while sum(len(part.numbers) for part in self.recent[1:]) >= _RECENT_ROWS:
            self.recent = self.recent[1:]
        newest = arrivals.numbers > arrivals.numbers[-1] - glance(stride)
        self.span.update(reading.embedded.outside, newest, stride)
        self.fit.update(reading.strains, newest, stride, min(max(n_points / _CROWD, 1), _DENSEST))
        if self.span.alarmed and not self.drifted:
            self.drifted = True
            return True
        self.drifted &= self.span.suspects or bool(settings.refresh_dictionary)
        return False


def _span_test(unseen: Array, *others: Array) -> Cusum:
    """Watch the energy outside the dictionary, given that of rows it was not sketched from.

    One limit catches a few rows far outside, the other many rows a little outside. `others` are
    more energies that count as normal.
    """
    middle, high = np.quantile(unseen, [0.5, 0.9])
    limits = [min(max(level, 1e-4), 0.98) for level in (8 * middle, 1.1 * high)]
    test = Cusum.calibrate(limits, unseen, *others)
    # The limits come from few rows, so allow for two standard errors in the share above them.
    test.allowed += 2 * np.sqrt(test.allowed / len(unseen))
    return test
