"""What prediction needs: one immutable object, replaced whole at each recluster."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from numbers import Integral
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import softmax

from streamsc.algorithm.arrays import NO_CLUSTER, Array, at_positions, chunks
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.coding.preparation import Preparation, Rows
from streamsc.algorithm.labelling.clusters import Clusters
from streamsc.algorithm.labelling.imputation import fill_by_cluster
from streamsc.algorithm.labelling.levels import MOST_LEVELS
from streamsc.algorithm.labelling.mixture import Fit
from streamsc.algorithm.labelling.shortcuts import Shortcuts
from streamsc.algorithm.threads import parallel_map
from streamsc.errors import ParameterError

# Rows taken at a time: enough to be worth a thread, and few enough to stay in the cache.
_FEWEST_ROWS, _MOST_ROWS, _SCREENED_ROWS = 250, 1024, 4096
# The names of the details.
LEVELS = tuple(f"level_{level}" for level in range(MOST_LEVELS))
PROBABILITY = "probability"
_Result = TypeVar("_Result")


class Verdict(NamedTuple):
    labels: Array  # cluster ids, -1 for none
    scores: Array  # NaN for a row with no usable value, or before the first clustering
    details: Mapping[str, Array] = {}  # further columns, if any were asked for

    @classmethod
    def unknown(cls, count: int) -> "Verdict":
        return cls(np.full(count, NO_CLUSTER), np.full(count, np.nan))

    @classmethod
    def join(cls, parts: list["Verdict"]) -> "Verdict":
        parts = [part for part in parts if len(part.labels)] or [cls.unknown(0)]
        if len(parts) == 1:
            return parts[0]
        labels, scores = (np.concatenate([part[column] for part in parts]) for column in (0, 1))
        names = dict.fromkeys(name for part in parts for name in part.details)
        return cls(labels, scores, {n: np.concatenate([p.detail(n) for p in parts]) for n in names})

    def take(self, which: Array) -> "Verdict":
        details = {name: column[which] for name, column in self.details.items()}
        return Verdict(self.labels[which], self.scores[which], details)

    def detail(self, name: str) -> Array:
        """A further column. Rows that came before any clusters have none of their own."""
        return self.details.get(name, self.scores if name == PROBABILITY else self.labels)


class Reading(NamedTuple):
    """All that the model makes of some rows."""

    embedded: Embedded
    positions: Array  # of the best cluster, or -1 where it fits none
    residuals: Array
    verdict: Verdict

    def take(self, which: Array) -> "Reading":
        embedded, verdict = self.embedded.take(which), self.verdict.take(which)
        return Reading(embedded, self.positions[which], self.residuals[which], verdict)


Ask = Callable[["Predictor", Rows], Verdict]


@dataclass(frozen=True)
class Predictor:
    preparation: Preparation
    encoder: Encoder
    clusters: Clusters
    ids: Array  # the cluster id at each position; those that a person merged have the same
    label_outliers: bool
    level_ids: list[Array] = field(default_factory=list)  # the same at each level, if it has more

    @property
    def ids_by_level(self) -> list[Array]:
        """Until a level has been given ids, its positions stand for them."""
        levels = self.clusters.levels
        return self.level_ids or [
            self.ids if level == levels.usual else np.arange(count)
            for level, count in enumerate(levels.counts)
        ]

    @property
    def counts(self) -> list[int]:
        """The number of ids at each level."""
        return [len(set(ids.tolist())) for ids in self.ids_by_level]

    def ids_at(self, positions: Array) -> Array:
        return at_positions(self.ids, positions, NO_CLUSTER)

    def checked_level(self, level: object) -> int:
        """From 0 up. None is that of the clusters themselves."""
        count = len(self.ids_by_level)
        if level is None:
            return self.clusters.levels.usual
        if isinstance(level, bool) or not (
            isinstance(level, Integral) and -count <= int(level) < count
        ):
            raise ParameterError(f"level must be from 0 to {count - 1}, or None, not {level!r}")
        return int(level) % count

    def place(self, embedded: Embedded) -> tuple[Array, Array]:
        """Each row's position, or -1 if it fits no cluster, and its relative residual."""
        return self._placed(self.clusters.mixture.assign(embedded), embedded.lengths > 0)

    def nearest(self, embedded: Embedded) -> Array:
        """The position that each row is labelled with, however badly it fits."""
        likeliest = self.clusters.mixture.assign(embedded).clusters
        return self.clusters.choose(embedded.coordinates, likeliest)

    def positions_by_level(self, positions: Array, codes: Array) -> Array:
        """From rows' positions among the clusters, those at each level: shape (levels, rows)."""
        return self.clusters.levels.positions(positions, codes, signed=self.encoder.geometry.affine)

    def embed(self, rows: Array) -> Embedded:
        return self.encoder.embed(rows, partial(fill_by_cluster, mixture=self.clusters.mixture))

    def read(self, rows: Array) -> Reading:
        """Judge working rows."""
        mixture = self.clusters.mixture
        embedded = self.embed(rows)
        fit = mixture.assign(embedded)
        usable = embedded.lengths > 0
        scores = np.where(usable, mixture.scores(fit, embedded.outside), np.nan)
        positions, residuals = self._placed(fit, usable)
        chosen = self.clusters.choose(embedded.coordinates, fit.clusters)
        labels = self._labels(chosen, positions >= 0 if self.label_outliers else usable)
        return Reading(embedded, positions, residuals, Verdict(labels, scores))

    def predict(self, rows: Rows) -> Verdict:
        return Verdict.join(self._in_parts(lambda part: self.read(part).verdict, rows))

    def explain(self, rows: Rows, names: Sequence[str]) -> Verdict:
        """`predict`, with the details of these names: `LEVELS` and `PROBABILITY`."""
        details: dict[str, Array] = {}
        if LEVELS[0] in names:
            ids = self.label_levels(rows)
            details |= {name: ids[min(level, len(ids) - 1)] for level, name in enumerate(LEVELS)}
        if PROBABILITY in names:
            details[PROBABILITY] = self.probabilities(rows).max(axis=1)
        return self.predict(rows)._replace(details=details)

    def label_levels(self, rows: Rows) -> Array:
        """The ids at every level, shape (levels, rows)."""

        def label(part: Array) -> Array:
            embedded, _, _, verdict = self.read(part)
            clusters = self.nearest(embedded)
            by_level = self.positions_by_level(clusters, self.encoder.unit_codes(embedded))
            positions = zip(self.ids_by_level, by_level, strict=True)
            return np.where(verdict.labels >= 0, [ids[at] for ids, at in positions], NO_CLUSTER)

        return np.hstack(self._in_parts(label, rows))

    def probabilities(self, rows: Rows) -> Array:
        """A column for each cluster, in the order of the ids. NaN for a blank row."""

        def weigh(part: Array) -> Array:
            coordinates, _, lengths = self.embed(part)
            logs = self.clusters.mixture.log_densities(coordinates)
            # Where the screen overrules the mixture, the two clusters count as all but even.
            chosen = self.clusters.choose(coordinates, logs.argmax(axis=1))
            other = np.flatnonzero(chosen != logs.argmax(axis=1))
            logs[other, chosen[other]] = logs[other].max(axis=1) + 1e-3
            shares = softmax(self.clusters.sharpness * logs, axis=1)
            order = np.argsort(self.ids, kind="stable")
            starts = np.flatnonzero(np.diff(self.ids[order], prepend=-1))
            by_id = np.add.reduceat(shares[:, order], starts, axis=1)
            return np.where(lengths[:, None] > 0, by_id, np.nan)

        return np.vstack(self._in_parts(weigh, rows))

    def label(self, rows: Rows) -> Array:
        """The labels of `predict`, without the work that only the scores need."""
        if self.label_outliers:
            return self.predict(rows).labels
        labels = self._in_parts(self._label_batch, rows, screened=bool(self.clusters.screen))
        return labels[0] if len(labels) == 1 else np.concatenate(labels)

    def label_row(self, row: Array, keys: Array) -> int:
        """The label of one complete row, or -1 if it must go to `label`."""
        if self.label_outliers:
            return NO_CLUSTER
        position = self._shortcuts.of_row(self.preparation.apply_to_row(row, keys))
        return NO_CLUSTER if position == NO_CLUSTER else self.ids.item(position)

    def transform(self, rows: Rows) -> Array:
        """The codes of the rows, each row scaled to length one first."""
        encoder = self.encoder
        codes = self._in_parts(lambda part: encoder.coding.encode(self.embed(part)), rows)
        return np.vstack(codes or [np.empty((0, encoder.dictionary.rotation.shape[1]), "f4")])

    @cached_property
    def _shortcuts(self) -> Shortcuts:
        return Shortcuts(self.encoder, self.clusters)

    def _label_batch(self, rows: Array) -> Array:
        if (positions := self._shortcuts.of_batch(rows)) is None:
            return self._label_in_full(rows)
        labels, unsure = self.ids[positions], np.flatnonzero(positions == NO_CLUSTER)
        if len(unsure):
            labels[unsure] = self._label_in_full(rows[unsure])
        return labels

    def _label_in_full(self, rows: Array) -> Array:
        coordinates, _, lengths = self.embed(rows)
        likeliest = self.clusters.mixture.likeliest(coordinates)
        return self._labels(self.clusters.choose(coordinates, likeliest), lengths > 0)

    def _placed(self, fit: Fit, usable: Array) -> tuple[Array, Array]:
        residuals = np.where(usable, self.clusters.mixture.relative_residuals(fit), np.nan)
        return np.where(residuals <= self.clusters.limit, fit.clusters, NO_CLUSTER), residuals

    def _labels(self, positions: Array, labelled: Array) -> Array:
        return np.where(labelled, self.ids[positions], NO_CLUSTER)

    def _in_parts(
        self, task: Callable[[Array], _Result], rows: Rows, *, screened: bool = False
    ) -> list[_Result]:
        """Run a task on the working rows, a part to a core. One row is not worth the bother."""
        values, keys = rows
        if values.shape[0] == 1:
            return [task(self.preparation.apply(rows))]
        size = min(max(-(-values.shape[0] // 2), _FEWEST_ROWS), _MOST_ROWS)
        size = _SCREENED_ROWS if screened else min(size, self.clusters.mixture.rows_at_once)
        parts = chunks(values.shape[0], size)
        return parallel_map(
            lambda part: task(self.preparation.apply(Rows(values[part], keys))), parts
        )
