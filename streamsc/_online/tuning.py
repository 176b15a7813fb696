"""Choosing, without labels, the geometry and the lambda.

Each geometry is sketched, and each value of lambda is tried by clustering some of the rows. The
judge of partitions then picks among them all.
"""

from dataclasses import replace
from functools import cache, partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from streamsc._arrays import NO_CLUSTER, Array, chunks, magnitudes, squared_lengths, unit
from streamsc._clustering.candidates import CodedPoints, Proposal, propose
from streamsc._clustering.judging import Candidate, merits
from streamsc._clustering.partition import Breadth, graph_recipes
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
from streamsc._sample.neighbors import exact_neighbors
from streamsc._threads import spread

# The dictionary must span every cluster's subspace, so it grows with their number.
_ATOMS_PER_CLUSTER = 6
_FEWEST_ATOMS, _MOST_ATOMS = 128, 256
# The ranks at which codes may turn from evening out directions to damping them: from blobs, which
# need the first alone, to faces, which need them all.
_RANKS = (1, 3, 14, 100_000)
_FINE_RANKS = (1, 3, 4, 6, 8, 14, 20, 40, 100_000)
# Candidates are tried on so many points per cluster, within limits, and more of them on very few.
_TRIAL_PER_CLUSTER = 50
_FEWEST_TRIED, _TRIAL_POINTS = 700, 1000
_FINE_POINTS, _BRIEF_POINTS = 700, 400
# More rows than this are sketched only in the geometry that wins on a few.
_MANY_ROWS = 20_000
# With more clusters than this, the trials have too few points of each, and look for groups of them.
_TRIAL_CLUSTERS = 128
# Sparse codes that use fewer atoms than this fall into clumps, one to an atom. Their graph then
# cuts cleanly whatever the data, so they are not judged.
_FEWEST_USED = 4
# With no number of clusters given, lambdas are compared on cuts into this many.
_UNTOLD_CLUSTERS = 16
# A brief trial is so noisy that it keeps to affine subspaces and a small lambda, which seldom do
# badly, unless it shows a wide margin.
_TIE, _BRIEF_TIE = 0.06, 0.4
# Missing entries are filled first from one Gaussian, trusted more each round, then by cluster.
_CAUTIONS = (64.0, 16.0, 4.0, 2.0, 1.0, 1.0)
_REFILLS = 4
_APART = 1e-3  # an eigenvalue below this marks a part of the graph
_ROWS_AT_ONCE = 2048  # to a core, and within its cache


class Effort(NamedTuple):
    """How hard to try."""

    brief: bool = False  # few lambdas, on few rows
    like: Encoder | None = None  # no trials at all, but the choices that were made for this

    @property
    def tie(self) -> float:
        """Trials within this many nats of the best are as good."""
        return _BRIEF_TIE if self.brief else _TIE


class Tuned(NamedTuple):
    encoder: Encoder
    embedded: Embedded  # of every row
    impartial: Embedded  # the same, but with no entry filled in from a cluster
    distinct: Distinct
    tried: Array  # the rows that were clustered
    lifted: Array  # the distinct rows, filled in
    best: Candidate  # with a label for every row: -1 where it was not tried, or is a stray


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
    if len(trials) == 1:
        return trials[0]
    # Affine subspaces include the linear ones, so both are judged in their coordinates.
    found, tried = [trial.best for trial in trials], trials[1].tried
    candidates = [best._replace(labels=best.labels[tried]) for best in found]
    values = merits(candidates, trials[1].impartial.coordinates[tried])
    if settings.n_clusters is None:
        values = np.array([best.merit for best in found])
    return (
        trials[1]
        if values[1] > values[0] + (-effort.tie if effort.brief else effort.tie)
        else trials[0]
    )


def choose_affine(rows: Array, settings: Settings, rng: np.random.Generator) -> bool:
    """The geometry that `tune` picks for some of the rows, which saves sketching all in both."""
    some = rows[rng.permutation(np.flatnonzero(magnitudes(rows)))[: 2 * _TRIAL_POINTS]]
    return tune(some, settings, SKETCHES[settings.sketch], rng, Effort()).encoder.geometry.affine


def unseen_outside(
    lifted: Array, n_atoms: int, settings: Settings, rng: np.random.Generator
) -> Array:
    """What a dictionary of these rows leaves out of rows that it was not sketched from."""
    rows = unit(lifted[rng.permutation(len(lifted))[: 4 * _TRIAL_POINTS]])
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
        self.lifted, self.missing, self.distinct = (
            lifted.rows,
            lifted.missing,
            Distinct.among(lifted),
        )
        self.firsts, self.owners = self.distinct.firsts, self.distinct.owners
        wanted = _TRIAL_PER_CLUSTER * settings.n_clusters if settings.n_clusters else _TRIAL_POINTS
        self.tried = order[np.isin(order, self.firsts)][
            : _BRIEF_POINTS if effort.brief else np.clip(wanted, _FEWEST_TRIED, _TRIAL_POINTS)
        ]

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

    def _options(self, dictionary: Dictionary, fine: bool) -> list[Option]:
        """The lambdas to try. The last is the one to prefer among equals."""
        options = self.settings.base_coder._options
        if like := self.effort.like:
            before = [
                (abs(np.log(option.coder._strength / like.coder._strength)), rank, place)
                for rank in _FINE_RANKS
                for place, option in enumerate(options(like.dictionary, [rank]))
            ]
            _, rank, place = min(before)
            return [options(dictionary, [rank])[place]]
        if self.effort.brief:
            # Evening out nearly as many directions as there are rows leaves them all alike.
            few = len(self.tried) < 2 * len(dictionary.singular_values)
            return options(dictionary, [_RANKS[1], _RANKS[2 if few else -1]])[::-1]
        return options(dictionary, _FINE_RANKS if fine else _RANKS)

    def _try(self, lifted: Array) -> Tuned:
        settings, dictionary = self.settings, self._sketch(lifted)
        embedded = self._embed(lifted, dictionary)
        points, tried = embedded.take(self.firsts), embedded.take(self.tried)
        copies = np.bincount(self.owners[self.owners >= 0])[self.owners[self.tried]]
        fine = len(self.firsts) <= _FINE_POINTS and self.effort == Effort()
        coders = self._options(dictionary, fine)
        if self.effort.like and self.missing is None:
            encoder = Encoder(
                self.geometry, dictionary, coders[0].coder, coders[0].factorise(points)
            )
            untried = Candidate(np.full(len(lifted), NO_CLUSTER))
            return Tuned(
                encoder, embedded, embedded, self.distinct, self.tried, self._once(lifted), untried
            )
        count = min(settings.n_clusters or _UNTOLD_CLUSTERS, _TRIAL_CLUSTERS)
        count = count if settings.n_clusters else int(np.clip(len(self.tried) // 25, 2, count))
        given = (settings.n_neighbors, settings.graph_weights)
        recipes = graph_recipes(len(self.tried), settings.n_clusters and count, *given)
        recipes, breadth = (recipes, Breadth.MERGED) if fine else (recipes[:1], Breadth.DIRECT)

        strongest = max(option.coder._strength for option in coders)

        def attempt(option: Option, rng: np.random.Generator) -> list[tuple[Proposal, CodedPoints]]:
            encoder = Encoder(self.geometry, dictionary, option.coder, option.factorise(points))
            codes = encoder.unit_codes(tried)
            if option.coder._strength < strongest and _collapsed(codes):
                return []
            search = cache(partial(exact_neighbors, codes, signed=self.geometry.affine))
            coded = CodedPoints(tried, codes, copies, encoder, search)
            proposals = propose(coded, recipes, count, rng, None, breadth)
            return [(proposal, coded) for proposal in proposals]

        found = list(chain(*spread(attempt, coders, self.rng.spawn(len(coders)))))
        values = merits([proposal.candidate for proposal, _ in found], tried.coordinates)
        # Of equals, the last evens out the most directions. That is the safest for a subspace
        # which is rare, or yet to come, and so lies along the dictionary's weak ones.
        equals, parts = values >= values.max() - self.effort.tie, [_parts(p) for p, _ in found]
        # Where one cluster is rare or yet to come, the last cut halves another, and says nothing.
        if 1 < max(parts) == (settings.n_clusters or 0) - 1:
            equals = np.equal(parts, max(parts))
        proposal, coded = found[np.flatnonzero(equals)[-1]]
        best, encoder = proposal.candidate, coded.encoder
        if settings.n_clusters is None:
            best = propose(coded, recipes, None, self.rng)[0].candidate
        # Copies of a point share its label. The last place serves the rows that have no point.
        of_points = np.full(len(self.firsts) + 1, NO_CLUSTER)
        of_points[self.owners[self.tried]] = best.labels
        return Tuned(
            encoder,
            embedded,
            embedded,
            self.distinct,
            self.tried,
            self._once(lifted),
            best._replace(labels=of_points[self.owners]),
        )


def _parts(proposal: Proposal) -> int:
    """How many parts its graph all but falls into."""
    return int(np.count_nonzero(proposal.cut.eigenvalues < _APART)) if proposal.cut else 0


def _collapsed(codes: Array) -> bool:
    return bool(np.median(np.count_nonzero(codes, axis=1)) < min(_FEWEST_USED, codes.shape[1]))
