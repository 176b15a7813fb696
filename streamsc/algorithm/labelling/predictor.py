"""What prediction needs: one immutable object, replaced whole at each recluster."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import NamedTuple, Self, TypeVar

import numpy as np
import scipy

from streamsc.algorithm.arrays import NO_CLUSTER, ROWS_AT_ONCE, Array, at_positions, chunks, widen
from streamsc.algorithm.coding.coders import Coder
from streamsc.algorithm.coding.coders.own import with_own
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.coding.preparation import Preparation, Rows
from streamsc.algorithm.labelling.clusters import Clusters
from streamsc.algorithm.labelling.imputation import fill_by_cluster
from streamsc.algorithm.labelling.screen import Screen
from streamsc.algorithm.sample.points import N_LEVELS
from streamsc.algorithm.threads import parallel_map
from streamsc.errors import ParameterError

# The names of the details.
LEVELS = tuple(f"level_{level}" for level in range(N_LEVELS))
PROBABILITY = "probability"
# The power by which trust in a label falls beyond the outlier limit: to a tenth at a third beyond.
_DISTRUST = 8.0
_Result = TypeVar("_Result")


class Prediction(NamedTuple):
    labels: Array  # cluster ids, -1 for none
    scores: Array  # NaN for a row with no usable value, or before the first clustering
    details: Mapping[str, Array] = {}  # further columns, if any were asked for

    @classmethod
    def unknown(cls, count: int) -> "Prediction":
        return cls(np.full(count, NO_CLUSTER), np.full(count, np.nan))

    @classmethod
    def join(cls, parts: list["Prediction"]) -> "Prediction":
        parts = [part for part in parts if len(part.labels)] or [cls.unknown(0)]
        if len(parts) == 1:
            return parts[0]
        labels, scores = (np.concatenate([part[column] for part in parts]) for column in (0, 1))
        names = dict.fromkeys(name for part in parts for name in part.details)
        return cls(labels, scores, {n: np.concatenate([p.detail(n) for p in parts]) for n in names})

    def take(self, which: Array) -> "Prediction":
        details = {name: column[which] for name, column in self.details.items()}
        return Prediction(self.labels[which], self.scores[which], details)

    def detail(self, name: str) -> Array:
        """A further column. Rows that came before any clusters have none of their own."""
        return self.details.get(name, self.scores if name == PROBABILITY else self.labels)


class Reading(NamedTuple):
    """All that the model makes of some rows."""

    embedded: Embedded
    positions: Array  # of the likeliest cluster
    fits: Array  # marks the rows that fit it about as well as its members do
    prediction: Prediction


PredictFn = Callable[["Predictor", Rows], Prediction]


@dataclass(frozen=True)
class Predictor:
    preparation: Preparation
    encoder: Encoder
    clusters: Clusters
    level_ids: list[Array]  # at each level, the id at each position; several may have the same
    label_outliers: bool
    screen: Screen | None = None

    @property
    def ids(self) -> Array:
        return self.level_ids[self.clusters.levels.usual]

    @property
    def leaf_ids(self) -> Array:
        """(levels, leaves): the id of the cluster that holds each leaf of the tree."""
        pairs = zip(self.level_ids, self.clusters.levels.parents, strict=True)
        return np.array([ids[positions] for ids, positions in pairs])

    @property
    def counts(self) -> list[int]:
        """The number of ids at each level."""
        return [len(set(ids.tolist())) for ids in self.level_ids]

    def checked_level(self, level: object) -> int:
        """From 0 up. None is that of the clusters themselves."""
        count = len(self.level_ids)
        if level is None:
            return self.clusters.levels.usual
        if isinstance(level, bool) or not (
            isinstance(level, Integral) and -count <= int(level) < count
        ):
            raise ParameterError(f"level must be from 0 to {count - 1}, or None, not {level!r}")
        return int(level) % count

    def with_coder(self, coder: Coder) -> Self:
        encoder = self.encoder
        coding = with_own(encoder.coding, coder)
        return replace(self, encoder=replace(encoder, coder=coder, coding=coding))

    def embed(self, rows: Array) -> Embedded:
        return self.encoder.embed(rows, partial(fill_by_cluster, mixture=self.clusters.mixture))

    def read(self, rows: Array) -> Reading:
        """Judge working rows."""
        mixture, embedded = self.clusters.mixture, self.embed(rows)
        fit, usable = mixture.assign(embedded), embedded.lengths > 0
        scores = np.where(usable, mixture.scores(fit, embedded.outside), np.nan)
        fits = usable & (mixture.relative_residuals(fit) <= self.clusters.limit)
        screened = self._screened(rows)
        positions = np.where(screened == NO_CLUSTER, fit.clusters, screened)
        labels = np.where(fits if self.label_outliers else usable, self.ids[positions], NO_CLUSTER)
        return Reading(embedded, positions, fits, Prediction(labels, scores))

    def ids_by_level(self, positions: Array, codes: Array) -> Array:
        """The ids (N_LEVELS, rows) of rows in these clusters. The last level fills the rest."""
        signed = self.encoder.geometry.affine
        found = self.clusters.levels.positions(positions, codes, signed=signed)
        ids = np.array([own[at] for own, at in zip(self.level_ids, found, strict=True)])
        return ids[np.minimum(np.arange(N_LEVELS), len(ids) - 1)]

    def predict(self, rows: Rows, details: Sequence[str] = ()) -> Prediction:
        """With the `details` of these names: `LEVELS` and `PROBABILITY`."""

        def predict(part: Array) -> Prediction:
            reading, found = self.read(part), {}
            if LEVELS[0] in details:
                ids = self.ids_by_level(
                    reading.positions, self.encoder.unit_codes(reading.embedded)
                )
                ids[:, reading.prediction.labels == NO_CLUSTER] = NO_CLUSTER
                found = dict(zip(LEVELS, ids, strict=True))
            if PROBABILITY in details:
                found[PROBABILITY] = self._probabilities(reading.embedded).max(axis=1)
            return reading.prediction._replace(details=found)

        return Prediction.join(self._in_parts(predict, rows))

    def label(self, rows: Rows) -> Array:
        """The labels of `predict`, without the work that only the scores need."""
        values, keys = rows
        if isinstance(values, np.ndarray) and len(values) == 1:
            return np.array([self.label_row(values[0].astype(np.float64), keys)])
        return np.concatenate(self._in_parts(self._label, rows))

    def label_row(self, row: Array, keys: Array) -> int:
        """The same for one row, which if it is complete needs no arrays of answers."""
        working = self.preparation.apply_to_row(row, keys)
        if self.label_outliers or (lifted := self.encoder.lifted_row(working)) is None:
            return self._label(working[None]).item()
        if not self.screen or (position := self.screen.positions(lifted).item()) == NO_CLUSTER:
            direction = lifted.dot(self.encoder.dictionary.basis)
            position = self.clusters.mixture.likeliest_of_one(direction)
        return self.ids.item(position)

    def probabilities(self, rows: Rows) -> Array:
        """A column for each cluster, in the order of the ids. NaN for a blank row."""
        return np.vstack(self._in_parts(lambda part: self._probabilities(self.embed(part)), rows))

    def transform(self, rows: Rows) -> Array:
        """The codes of the rows, each row scaled to length one first."""
        encoder = self.encoder
        codes = self._in_parts(lambda part: encoder.codes(self.embed(part)), rows)
        return np.vstack(codes or [np.empty((0, encoder.dictionary.rotation.shape[1]), "f4")])

    def _label(self, rows: Array) -> Array:
        if self.label_outliers:
            return self.read(rows).prediction.labels
        positions = self._screened(rows)
        if len(unsure := (positions == NO_CLUSTER).nonzero()[0]):
            coordinates, _, lengths = self.embed(rows[unsure] if self.screen else rows)
            likeliest = self.clusters.mixture.likeliest(coordinates)
            positions[unsure] = np.where(lengths > 0, likeliest, NO_CLUSTER)
        return at_positions(self.ids, positions, NO_CLUSTER)

    def _screened(self, rows: Array) -> Array:
        """The positions of the working rows that the screen is sure of, and -1 for the rest."""
        if not self.screen:
            return np.full(len(rows), NO_CLUSTER)
        with np.errstate(all="ignore"):
            return self.screen.positions(
                self.encoder.geometry.unmended(widen(rows, self.encoder.width))
            )

    def _probabilities(self, rows: Embedded) -> Array:
        """A row that fits no cluster is about as likely to be in any, even if one is nearer."""
        mixture = self.clusters.mixture
        shares = scipy.special.softmax(
            self.clusters.sharpness * mixture.log_densities(rows.coordinates), axis=1
        )
        order = np.argsort(self.ids, kind="stable")
        starts = np.flatnonzero(np.diff(self.ids[order], prepend=-1))
        by_id = np.add.reduceat(shares[:, order], starts, axis=1)
        misfits = mixture.relative_residuals(mixture.assign(rows)) / self.clusters.limit
        trust = np.maximum(misfits, 1)[:, None] ** -_DISTRUST
        chances = trust * by_id + (1 - trust) / max(len(starts), 2)
        return np.where(rows.lengths[:, None] > 0, chances, np.nan)

    def _in_parts(self, task: Callable[[Array], _Result], rows: Rows) -> list[_Result]:
        """Run a task on the working rows, a part to a core. One row is not worth the bother."""
        values, keys = rows
        if values.shape[0] == 1:
            return [task(self.preparation.apply(rows))]
        parts = chunks(values.shape[0], min(ROWS_AT_ONCE, self.clusters.mixture.rows_at_once))
        return parallel_map(
            lambda part: task(self.preparation.apply(Rows(values[part], keys))), parts
        )
