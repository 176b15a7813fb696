"""Noticing that too many arrivals are unlike the rows that the model was fitted on.

This is a CUSUM test against a known reference. river's detectors learn their reference from the
stream, and so miss a change that starts with the first row after the fit, as in sorted data.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from streamsc._arrays import Array
from streamsc._labelling.predictor import Predictor
from streamsc._online.settings import Settings
from streamsc._sample.points import Points

# A share of rows above a limit is normal up to this multiple of the usual share, plus the slack.
_TOLERANCE = 1.5
_SLACK = 0.02
# The alarm needs this many rows beyond what is normal: enough to make a cluster of.
_EVIDENCE = 100.0
# No more is kept, so that the alarm can end once the rows are normal again.
_MOST_EVIDENCE = 200.0


@dataclass
class Cusum:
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
    def suspects(self) -> bool:
        """Whether there is evidence enough to act on, for a caller who is refitting anyway."""
        return bool((self.excess > _EVIDENCE / 4).any())

    def update(self, values: Array) -> None:
        above = (values[:, None] > self.limits).sum(axis=0)
        self.excess = np.clip(self.excess + above - self.allowed * len(values), 0, _MOST_EVIDENCE)


def _span_test(unseen: Array, *others: Array) -> Cusum:
    """Cusum the energy outside the dictionary, given that of rows it was not sketched from.

    One limit catches a few rows far outside, the other many rows a little outside. `others` are
    more energies that count as normal.
    """
    middle, high = np.quantile(unseen, [0.5, 0.9])
    limits = [min(max(level, 1e-4), 0.98) for level in (8 * middle, 1.1 * high)]
    watch = Cusum.calibrate(limits, unseen, *others)
    # The limits come from few rows, so allow for two standard errors in the share above them.
    watch.allowed += 2 * np.sqrt(watch.allowed / len(unseen))
    return watch


@dataclass
class ChangeDetector:
    span: Cusum  # of the energy outside the dictionary
    fit: Cusum  # of the rows that fit no cluster
    reference: Array  # the last block that a recluster saw: what then counts as normal
    drifted: bool = False  # the dictionary no longer spans the arrivals

    @classmethod
    def calibrate(
        cls, predictor: Predictor, points: Points, unseen: Array, reference: Array
    ) -> Self:
        """For a new dictionary. `unseen` is what it leaves out of rows that are new to it."""
        recent = predictor.encoder.embed(reference).outside if len(reference) else np.empty(0)
        span = _span_test(unseen, points.outside, recent)
        return cls(span, _fit_test(predictor, points, reference), reference)

    def recalibrate(self, predictor: Predictor, points: Points) -> None:
        """For new clusters."""
        self.fit = _fit_test(predictor, points, self.reference)

    @property
    def suspects(self) -> bool:
        return self.fit.suspects or (self.span.suspects and not self.drifted)

    def update(self, outside: Array, strains: Array, settings: Settings) -> bool:
        """Whether these rows are the ones with which the stream left the dictionary."""
        self.span.update(outside)
        self.fit.update(strains)
        if self.span.alarmed and not self.drifted:
            self.drifted = True
            return True
        self.drifted &= self.span.suspects or settings.refresh_dictionary
        return False


def _fit_test(predictor: Predictor, points: Points, reference: Array) -> Cusum:
    mixture = predictor.clusters.mixture
    rows = predictor.embed(reference) if len(reference) else points.embedded
    strains = np.where(rows.lengths > 0, mixture.strains(mixture.assign(rows)), np.nan)
    return Cusum.calibrate([predictor.clusters.limit], strains)
