"""What prediction needs: one immutable object, replaced whole at each recluster."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from streamsc._arrays import NO_CLUSTER, Array, chunks
from streamsc._coding.embedding import Embedded
from streamsc._coding.encoder import Encoder
from streamsc._coding.preparation import Preparation, Rows
from streamsc._labelling.clusters import Clusters
from streamsc._labelling.imputation import fill_by_cluster
from streamsc._threads import spread

# Rows taken at a time: enough to be worth a thread, and few enough to stay in the cache.
_FEWEST_ROWS, _MOST_ROWS = 250, 1024
_Result = TypeVar("_Result")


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

    def embed(self, rows: Array) -> Embedded:
        return self.encoder.embed(rows, partial(fill_by_cluster, mixture=self.clusters.mixture))

    def read(self, rows: Array) -> Reading:
        """Judge working rows."""
        mixture = self.clusters.mixture
        embedded = self.embed(rows)
        fit = mixture.assign(embedded)
        usable = embedded.lengths > 0
        scores = np.where(usable, mixture.scores(fit, embedded.outside), np.nan)
        strains = np.where(usable, mixture.strains(fit), np.nan)
        fits = strains <= self.clusters.limit
        labels = self._labels(fit.clusters, fits if self.label_outliers else usable)
        positions = np.where(fits, fit.clusters, NO_CLUSTER)
        return Reading(embedded, positions, strains, Verdict(labels, scores))

    def predict(self, rows: Rows) -> Verdict:
        return Verdict.join(self._in_parts(lambda part: self.read(part).verdict, rows))

    def label(self, rows: Rows) -> Array:
        """The labels of `predict`, without the work that only the scores need."""
        if self.label_outliers:
            return self.predict(rows).labels
        labels = self._in_parts(self._nearest, rows)
        return labels[0] if len(labels) == 1 else np.concatenate(labels)

    def transform(self, rows: Rows) -> Array:
        """The codes of the rows, each row scaled to length one first."""
        encoder = self.encoder
        codes = self._in_parts(lambda part: encoder.coding.encode(self.embed(part)), rows)
        return np.vstack(codes or [np.empty((0, encoder.dictionary.rotation.shape[1]), "f4")])

    def _nearest(self, rows: Array) -> Array:
        mixture = self.clusters.mixture
        coordinates, _, lengths = self.embed(rows)
        return self._labels(mixture.likeliest(mixture.residuals(coordinates)), lengths > 0)

    def _labels(self, positions: Array, labelled: Array) -> Array:
        return np.where(labelled, self.ids[positions], NO_CLUSTER)

    def _in_parts(self, task: Callable[[Array], _Result], rows: Rows) -> list[_Result]:
        """Run a task on the working rows, a part to a core. One row is not worth the bother."""
        values, keys = rows
        if values.shape[0] == 1:
            return [task(self.preparation.apply(rows))]
        size = int(np.clip(-(-values.shape[0] // 2), _FEWEST_ROWS, _MOST_ROWS))
        parts = chunks(values.shape[0], min(size, self.clusters.mixture.rows_at_once))
        return spread(lambda part: task(self.preparation.apply(Rows(values[part], keys))), parts)
