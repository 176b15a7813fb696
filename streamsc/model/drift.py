"""Noticing that too many arrivals are unlike the rows that the model was fitted on.

This is a CUSUM test against a known reference. river's detectors learn their reference from the
stream, and so miss a change that starts with the first row after the fit, as in sorted data.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.labelling.clusters import Clusters
from streamsc.algorithm.labelling.predictor import Reading
from streamsc.model.blocks import Arrivals, check_interval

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
    def allowing(cls, limits: Array, usual: Array) -> Self:
        """Given the share of rows that is usually above each limit."""
        return cls(limits, _TOLERANCE * usual + _SLACK, np.zeros(len(limits)))

    @property
    def alarmed(self) -> bool:
        return bool(self.excess.max() > _EVIDENCE)

    @property
    def suspects(self) -> bool:
        """Whether there is evidence enough to look closely, or to act on if refitting anyway."""
        return bool(self.excess.max() > _SUSPICION)

    def update(
        self, values: Array, newest: Array, stride: int, crowding: Array | float = 1
    ) -> None:
        """A row that stands for several counts for more, but is not enough for an alarm.

        The calm start of a long block does not cancel the evidence in its `newest` rows. `crowding`
        slows only the gains, so that a false suspicion soon ends.
        """
        most = 2 * _EVIDENCE if stride == 1 else _EVIDENCE / 3
        whole, end = (self.surplus(some, stride) for some in (values, values[newest]))
        gained = np.maximum(self.excess + whole, end) - self.excess
        gained = np.minimum(gained, gained / crowding) if stride == 1 else gained
        self.excess = np.clip(self.excess + gained, 0, most)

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

    @classmethod
    def of(cls, clusters: Clusters, unseen: Array) -> Self:
        """For a new dictionary. `unseen` is what it leaves out of rows that are new to it.

        One limit catches a few rows far outside, the other many rows a little outside.
        """
        middle, high = np.sort(unseen)[[len(unseen) // 2, 9 * len(unseen) // 10]]
        far = 8 * (middle + clusters.mixture.usual_cost)
        limits = np.clip([far, 1.1 * high], 1e-4, 0.98)
        span = Cusum.allowing(limits, (unseen[:, None] > limits).mean(axis=0))
        # The limits come from few rows, so allow for two standard errors in the share above them.
        span.allowed += 2 * np.sqrt(span.allowed / len(unseen))
        return cls(span, _fit_test(clusters), [])

    def recalibrate(self, clusters: Clusters) -> None:
        self.fit = _fit_test(clusters)

    @property
    def suspects(self) -> bool:
        return self.fit.suspects or (self.span.suspects and not self.drifted)

    def would_suspect(self, outside: Array, residuals: Array, stride: int) -> bool:
        """Whether these rows alone are reason to look closely."""
        tests = [(self.fit, residuals)] + ([] if self.drifted else [(self.span, outside)])
        return any(max(test.surplus(values, stride)) > _SUSPICION for test, values in tests)

    def latest(self) -> Arrivals:
        return Arrivals.join(self.recent).take(slice(-_RECENT_ROWS, None))

    def update(self, arrivals: Arrivals, reading: Reading, stride: int, n_points: int) -> None:
        self.recent = [*self.recent, arrivals]
        while sum(len(part.numbers) for part in self.recent[1:]) >= _RECENT_ROWS:
            self.recent = self.recent[1:]
        newest = arrivals.numbers > arrivals.numbers[-1] - check_interval(stride)
        # Rows a little outside would change a new dictionary only once they rival the points.
        crowding = np.array([1, max(n_points / _EVIDENCE, 1)])[: len(self.span.limits)]
        self.span.update(reading.embedded.outside, newest, stride, crowding)
        self.fit.update(reading.residuals, newest, stride, min(max(n_points / _CROWD, 1), _DENSEST))

    def has_just_drifted(self, will_refresh: bool) -> bool:
        """Whether the stream has only now left the dictionary. Unrefreshed, it may come back."""
        was = self.drifted
        self.drifted = self.span.alarmed or (was and (will_refresh or self.span.suspects))
        return self.drifted and not was


def _fit_test(clusters: Clusters) -> Cusum:
    return Cusum.allowing(np.array([clusters.limit]), np.array([clusters.unfit]))
