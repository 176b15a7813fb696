"""What prediction needs: one immutable object, replaced whole at each recluster."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamsc._core.arrays import NO_CLUSTER, Array, chunks
from streamsc._core.clustering import Clusters
from streamsc._core.embedding import Embedded
from streamsc._core.encoder import Encoder
from streamsc._core.preparation import Preparation, Rows

# Rows taken at a time: small enough that they stay in the cache between passes.
_ROWS_AT_ONCE = 2048


class Verdict(NamedTuple):
    labels: Array  # cluster ids, -1 for none
    scores: Array  # NaN for a row with no usable value, or before the first clustering

    @classmethod
    def unknown(cls, count: int) -> "Verdict":
        return cls(np.full(count, NO_CLUSTER), np.full(count, np.nan))

    @classmethod
    def join(cls, parts: list["Verdict"]) -> "Verdict":
        if len(parts) == 1:
            return parts[0]
        return cls(*map(np.concatenate, zip(cls.unknown(0), *parts, strict=True)))


class Reading(NamedTuple):
    """All that the model makes of some rows."""

    embedded: Embedded
    positions: Array  # of the best cluster, or -1 where it fits none
    strains: Array
    verdict: Verdict


@dataclass(frozen=True)
class Predictor:
    preparation: Preparation
    encoder: Encoder
    clusters: Clusters
    ids: Array  # the cluster id at each position
    label_outliers: bool

    def read(self, rows: Array) -> Reading:
        """Judge working rows."""
        mixture = self.clusters.mixture
        embedded = self.encoder.embed(rows, mixture)
        fit = mixture.assign(embedded)
        usable = embedded.lengths > 0
        scores = np.where(usable, mixture.scores(fit, embedded.outside), np.nan)
        strains = np.where(usable, mixture.strains(fit), np.nan)
        fits = strains <= self.clusters.limit
        labels = np.where(fits if self.label_outliers else usable, self.ids[fit.clusters], -1)
        return Reading(embedded, np.where(fits, fit.clusters, -1), strains, Verdict(labels, scores))

    def predict(self, rows: Rows) -> Verdict:
        return Verdict.join([self.read(part).verdict for part in self._parts(rows)])

    def label(self, rows: Rows) -> Array:
        """The labels of `predict`, without the work that only the scores need."""
        if self.label_outliers:
            return self.predict(rows).labels
        mixture, labels = self.clusters.mixture, []
        for part in self._parts(rows):
            coordinates, _, lengths = self.encoder.embed(part, mixture)
            labels.append(np.where(lengths, self.ids[mixture.likeliest(coordinates)], NO_CLUSTER))
        return labels[0] if len(labels) == 1 else np.concatenate(labels)

    def transform(self, rows: Rows) -> Array:
        """The codes of the rows, each row scaled to length one first."""
        encoder, mixture = self.encoder, self.clusters.mixture
        codes = [encoder.coding.encode(encoder.embed(part, mixture)) for part in self._parts(rows)]
        return np.vstack(codes or [np.empty((0, encoder.dictionary.rotation.shape[1]), "f4")])

    def _parts(self, rows: Rows) -> Iterator[Array]:
        for part in chunks(rows.values.shape[0], _ROWS_AT_ONCE):
            yield self.preparation.apply(Rows(rows.values[part], rows.keys))
