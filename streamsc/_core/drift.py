"""Noticing that too many arrivals are unlike the rows that the model was fitted on.

This is a CUSUM test against a known reference. river's detectors learn their reference from the
stream, and so miss a change that starts with the first row after the fit, as in sorted data.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsc._core.arrays import Array

# A share of rows above a limit is normal up to this multiple of the usual share, plus the slack.
_TOLERANCE = 1.5
_SLACK = 0.02
# The alarm needs this many rows beyond what is normal: enough to make a cluster of.
_EVIDENCE = 100.0
# No more is kept, so that the alarm can end once the rows are normal again.
_MOST_EVIDENCE = 200.0


@dataclass
class Watch:
    limits: Array
    allowed: Array  # the share of rows that may exceed each limit
    excess: Array

    @classmethod
    def calibrate(cls, limits: list[float], *references: Array) -> Self:
        """Allow for the largest share of any of the references that is above each limit."""
        levels = np.array(limits)
        shares = [(values[:, None] > levels).mean(axis=0) for values in references if len(values)]
        usual = np.max([np.zeros(len(levels)), *shares], axis=0)
        return cls(levels, _TOLERANCE * usual + _SLACK, np.zeros(len(levels)))

    @property
    def alarmed(self) -> bool:
        return bool((self.excess > _EVIDENCE).any())

    @property
    def uneasy(self) -> bool:
        """Whether there is evidence enough to act on, for a caller who is refitting anyway."""
        return bool((self.excess > _EVIDENCE / 4).any())

    def update(self, values: Array) -> None:
        above = (values[:, None] > self.limits).sum(axis=0)
        self.excess = np.clip(self.excess + above - self.allowed * len(values), 0, _MOST_EVIDENCE)


def watch_span(unseen: Array, *others: Array) -> Watch:
    """Watch the energy outside the dictionary, given that of rows it was not sketched from.

    One limit catches a few rows far outside, the other many rows a little outside. `others` are
    more energies that count as normal.
    """
    middle, high = np.quantile(unseen, [0.5, 0.9])
    limits = [min(max(level, 1e-4), 0.98) for level in (8 * middle, 1.1 * high)]
    watch = Watch.calibrate(limits, unseen, *others)
    # The limits come from few rows, so allow for two standard errors in the share above them.
    watch.allowed += 2 * np.sqrt(watch.allowed / len(unseen))
    return watch
