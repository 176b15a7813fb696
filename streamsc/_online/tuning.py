"""From working rows to an encoder: a dictionary in each geometry, and the better of the two."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamsc._arrays import NO_CLUSTER, Array, chunks, magnitudes, squared_lengths, unit
from streamsc._clustering.judging import Candidate, merits
from streamsc._coding.coders import Option
from streamsc._coding.dictionary import Dictionary, sketch_dictionary
from streamsc._coding.embedding import Embedded, embed
from streamsc._coding.encoder import Encoder
from streamsc._coding.fingerprints import Distinct
from streamsc._coding.geometry import Geometry
from streamsc._coding.imputation import fill_globally
from streamsc._coding.sketches import SKETCHES, Sketch
from streamsc._labelling.clusters import fit_mixture
from streamsc._labelling.imputation import fill_by_cluster
from streamsc._online.settings import Settings
from streamsc._online.trials import UNTOLD_POINTS, Effort, Trial, Winner
from streamsc._threads import spread

# The dictionary must span every cluster's subspace, so it grows with their number.
_ATOMS_PER_CLUSTER = 6
_FEWEST_ATOMS, _MOST_ATOMS = 128, 256
# More rows than this are sketched only in the geometry that wins on a few.
_MANY_ROWS = 20_000
# Missing entries are filled first from one Gaussian, trusted more each round, then by cluster.
_CAUTIONS, _REFILLS = (64.0, 16.0, 4.0, 2.0, 1.0, 1.0), 4
_ROWS_AT_ONCE = 2048  # to a core, and within its cache


class Tuned(NamedTuple):
    encoder: Encoder
    embedded: Embedded  # of every row
    impartial: Embedded  # the same, but with no entry filled in from a cluster
    distinct: Distinct
    tried: Array  # the rows that were clustered
    lifted: Array  # the distinct rows, filled in
    best: Candidate  # with a label for every row: -1 where it was not tried, or is a stray
    one_short: bool  # as in `Winner`


def tune(
    rows: Array, settings: Settings, sketch: Sketch, rng: np.random.Generator, effort: Effort
) -> Tuned:
    """The best trial for working rows that are not all zero."""
    if effort.like:
        settings = replace(settings, affine=effort.like.geometry.affine)
    if settings.affine is None and len(rows) > _MANY_ROWS:
        settings = replace(settings, affine=choose_affine(rows, settings, rng))
    order = rng.permutation(len(rows))
    choices = (False, True) if settings.affine is None else (bool(settings.affine),)

    def run(affine: bool, generator: np.random.Generator) -> Tuned:
        return _Tuner(rows, order, settings, sketch, generator, effort, affine=affine).run()

    trials = spread(run, choices, rng.spawn(len(choices)))
    if len(trials) == 1 or all(trial.one_short for trial in trials):
        return trials[0]
    # Affine subspaces include the linear ones, so both are judged in their coordinates.
    found, tried = [trial.best for trial in trials], trials[1].tried
    candidates = [best._replace(labels=best.labels[tried]) for best in found]
    values = merits(candidates, trials[1].impartial.coordinates[tried])
    if settings.n_clusters is None:
        values = np.array([best.merit for best in found])
    margin = -effort.tie if effort.brief else effort.tie
    return trials[1] if values[1] > values[0] + margin else trials[0]


def choose_affine(rows: Array, settings: Settings, rng: np.random.Generator) -> bool:
    """The geometry that `tune` picks for some of the rows, which saves sketching all in both."""
    some = rows[rng.permutation(np.flatnonzero(magnitudes(rows)))[:UNTOLD_POINTS]]
    return tune(some, settings, SKETCHES[settings.sketch], rng, Effort()).encoder.geometry.affine


def unseen_outside(
    lifted: Array, n_atoms: int, settings: Settings, rng: np.random.Generator
) -> Array:
    """What a dictionary of these rows leaves out of rows that it was not sketched from."""
    rows = unit(lifted[rng.permutation(len(lifted))[: 2 * UNTOLD_POINTS]])
    held = max(len(rows) // 5, 1)
    sketch = SKETCHES[settings.sketch]
    dictionary = sketch_dictionary(rows[min(held, len(rows) - 1) :], sketch, n_atoms, rng)
    return embed(rows[:held], np.ones(held, np.float32), dictionary).outside


def atom_count(settings: Settings, shape: tuple[int, ...]) -> int:
    """The user's number of atoms, or else the rule's for rows of this shape."""
    return int(settings.n_atoms or min(usual_atoms(settings), *shape))


def usual_atoms(settings: Settings) -> int:
    return int(np.clip(_ATOMS_PER_CLUSTER * (settings.n_clusters or 0), _FEWEST_ATOMS, _MOST_ATOMS))


class _Tuner:
    """Tunes within one geometry."""

    def __init__(
        self,
        rows: Array,
        order: Array,
        settings: Settings,
        sketch: Sketch,
        rng: np.random.Generator,
        effort: Effort,
        *,
        affine: bool,
    ) -> None:
        self.settings, self.sketch, self.rng, self.effort = settings, sketch, rng, effort
        self.geometry = Geometry.fit(rows, affine=affine)
        lifted = self.geometry.lift(rows)
        self.lifted, self.missing = lifted.rows, lifted.missing
        self.distinct = Distinct.among(lifted)
        self.firsts, self.owners = self.distinct.firsts, self.distinct.owners
        self.tried = order[np.isin(order, self.firsts)][: effort.n_points(settings.n_clusters)]

    def run(self) -> Tuned:
        if self.missing is None:
            return self._try(self.lifted)
        filled = self.lifted
        for caution in _CAUTIONS:
            filled = fill_globally(self.lifted, self.missing, self._sketch(filled), caution)
        first = self._try(filled)
        dictionary, embedded, labels = first.encoder.dictionary, first.embedded, first.best.labels
        for _ in range(_REFILLS):
            mixture = fit_mixture(embedded, labels)
            filled = fill_by_cluster(self.lifted, self.missing, dictionary, mixture)
            embedded = self._embed(filled, dictionary)
            labels = np.where(labels == NO_CLUSTER, labels, mixture.assign(embedded).clusters)
        return self._try(filled)._replace(impartial=first.embedded)

    def _once(self, lifted: Array) -> Array:
        return lifted if len(self.firsts) == len(lifted) else lifted[self.firsts]

    def _sketch(self, lifted: Array) -> Dictionary:
        rows = unit(self._once(lifted))
        n_atoms = atom_count(self.settings, rows.shape)
        return sketch_dictionary(rows, self.sketch, n_atoms, self.rng)

    def _embed(self, lifted: Array, dictionary: Dictionary) -> Embedded:
        def project(part: slice) -> Embedded:
            return embed(lifted[part], np.sqrt(squared_lengths(lifted[part])), dictionary)

        parts = spread(project, chunks(len(lifted), _ROWS_AT_ONCE))
        return Embedded(*map(np.concatenate, zip(*parts, strict=True)))

    def _try(self, lifted: Array) -> Tuned:
        dictionary = self._sketch(lifted)
        embedded = self._embed(lifted, dictionary)
        encoder, best, one_short = self._choose(dictionary, embedded)
        # Copies of a point share its label. The last place serves the rows that have no point.
        of_points = np.full(len(self.firsts) + 1, NO_CLUSTER)
        of_points[self.owners[self.tried]] = best.labels
        best = best._replace(labels=of_points[self.owners])
        once = self._once(lifted)
        return Tuned(encoder, embedded, embedded, self.distinct, self.tried, once, best, one_short)

    def _choose(self, dictionary: Dictionary, embedded: Embedded) -> Winner:
        settings, effort, points = self.settings, self.effort, embedded.take(self.firsts)

        def encoder(option: Option) -> tuple[Encoder, float]:
            coding = option.factorise(points)
            return Encoder(self.geometry, dictionary, option.coder, coding), option.evened

        encoders = spread(
            encoder, effort.options(settings.base_coder, dictionary, len(self.firsts))
        )
        if effort.like and self.missing is None:
            return Winner(encoders[0][0], Candidate(np.full(len(self.tried), NO_CLUSTER)))
        copies = np.bincount(self.owners[self.owners >= 0])[self.owners[self.tried]]
        trial = Trial(embedded.take(self.tried), copies, settings, effort.is_fine(len(self.firsts)))
        return trial.best(encoders, effort.tie, self.rng)
