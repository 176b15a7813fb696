"""From working rows to a dictionary, a coder, and the rows as points.

There are two codes to choose from. Affine rows, with only their strongest directions evened out,
suit blobs and embeddings. Linear rows, evened out almost wholly, suit faces and subspaces that
cross. Each is tried, and the one that cuts better is kept.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamsc.algorithm.arrays import Array, chunks, magnitudes, squared_lengths, thinned, unit
from streamsc.algorithm.clustering.cut import MOST_NEIGHBORS, Cut, cut
from streamsc.algorithm.clustering.flats import above_noise, join_flats
from streamsc.algorithm.clustering.objective import coding_length, is_exact
from streamsc.algorithm.coding.coders import factorise, settled
from streamsc.algorithm.coding.dictionary import Dictionary, given_dictionary, sketch_dictionary
from streamsc.algorithm.coding.embedding import Embedded, embed
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.coding.fingerprints import Distinct, first_copies
from streamsc.algorithm.coding.geometry import Geometry
from streamsc.algorithm.coding.imputation import fill_globally
from streamsc.algorithm.coding.sketches import Sketch
from streamsc.algorithm.labelling.estimation import fit_mixture
from streamsc.algorithm.labelling.imputation import fill_by_cluster
from streamsc.algorithm.labelling.refinement import are_crossing_flats
from streamsc.algorithm.sample.neighbors import NeighborLists
from streamsc.algorithm.sample.points import Points, Records
from streamsc.algorithm.threads import parallel_map
from streamsc.model.settings import Settings

# The dictionary must span every cluster's subspace, so it grows with their number.
_ATOMS_PER_CLUSTER = 6
_FEWEST_ATOMS = 128
_MOST_ATOMS = 256
_TRIAL_ROWS = 2000
# A tie goes to the code in use, and at first to affine rows, which keep x apart from -x.
_TIE = 0.002
# A sample shows about one direction of its clusters for each 8 rows. The rest may be single rows.
_ROWS_PER_DIRECTION = 8
# Missing entries are filled first from one Gaussian, whose noise halves each round, and then by
# cluster. It takes a round for each 3% of the entries that are missing, up to a limit.
_MISSING_PER_ROUND = 0.03
_MOST_ROUNDS = 8


class Code(NamedTuple):
    """The ridge is the energy of one of the dictionary's directions, but above the noise."""

    affine: bool
    rank: int  # of that direction, from 0
    least: float  # as a part of the energy of all directions


AFFINE = Code(affine=True, rank=8, least=1e-3)
LINEAR = Code(affine=False, rank=_MOST_ATOMS, least=1e-4)
# Exact rows have no noise to fear, and their subspaces differ in very weak directions.
_FOR_EXACT_ROWS = [Code(True, 4, 1e-9), Code(True, 8, 1e-9)]


class Coded(NamedTuple):
    encoder: Encoder
    points: Points  # one for each distinct row
    lists: NeighborLists
    owners: Array  # each row's point; -1 if it has no usable value
    found: Cut | None = None  # if it was made in a trial


class _Trial(NamedTuple):
    code: Code
    coded: Coded
    labels: Array  # of the points
    objective: float


@dataclass(frozen=True)
class Sketcher:
    settings: Settings
    sketch: Sketch
    seed: int
    usual: int  # the level at which the records have the ids of their clusters
    favours_affine: bool = True  # in a tie
    given: Array | None = None  # atoms, as working rows, in place of a sketch
    keeps_code: bool = False  # that is favoured, with no trial of the other

    def fit(self, rows: Array, records: Records) -> Coded:
        """From rows that are not all zero."""
        trial = self.best_trial(rows, records)
        code, is_whole = trial.code, len(trial.coded.owners) == len(rows)
        coded = trial.coded if is_whole else self.coded(code, rows, records)
        if not np.isnan(rows).any():
            return coded
        trial = trial if is_whole else self._tried(code, coded)
        return self.coded(code, rows, records, _filled_by_cluster(rows, trial))

    def best_trial(self, rows: Array, records: Records) -> _Trial:
        if len(rows) > _TRIAL_ROWS:
            some = thinned(np.flatnonzero(magnitudes(rows)), _TRIAL_ROWS)
            rows, records = rows[some], records.take(some)

        def tried(code: Code) -> _Trial:
            return self._tried(code, self.coded(code, rows, records))

        if self.keeps_code:
            return tried(AFFINE if self.favours_affine else LINEAR)
        trials = parallel_map(tried, self._allowed([AFFINE, LINEAR]))
        first, last = trials[0].coded, trials[-1].coded
        if 1 < len(last.points) < len(first.points) / 2:  # most rows are multiples of each other
            return trials[-1]
        if self.settings.n_clusters and are_crossing_flats(last.points.embedded, trials[-1].labels):
            return trials[-1]
        if not (self.settings.n_clusters and is_exact(first.points.coordinates)):
            favoured = self.favours_affine
            return max(trials, key=lambda t: t.objective + _TIE * (t.code.affine == favoured))
        trials += map(tried, self._allowed(_FOR_EXACT_ROWS))
        coordinates = first.points.coordinates[first.owners]
        return min(trials, key=lambda t: coding_length(t.labels[t.coded.owners], coordinates))

    def coded(
        self, code: Code, rows: Array, records: Records, filled: Array | None = None
    ) -> Coded:
        """`filled` has the lifted rows with their missing entries filled in, if that was done."""
        geometry = geometry_of(rows, code)
        lifted = geometry.lift(rows)
        firsts, owners, prints = Distinct.among(lifted)
        if filled is None:
            filled = lifted.rows
            if lifted.missing is not None:
                for noise_factor in 2.0 ** np.arange(_rounds(lifted.missing) - 2, -2, -1):
                    dictionary = self._dictionary(filled[firsts], geometry)
                    filled = fill_globally(lifted.rows, lifted.missing, dictionary, noise_factor)
        distinct = filled if len(firsts) == len(filled) else filled[firsts]
        dictionary = self._dictionary(distinct, geometry)
        embedded = _embedded(distinct, dictionary)
        coder = settled(self.settings.base_coder, dictionary, _ridge(code, dictionary, len(firsts)))
        encoder = Encoder(geometry, dictionary, coder, factorise(coder, dictionary, embedded))
        encoder = encoder.with_gain(embedded)
        kept = rows[firsts, : None if self.settings.refresh_dictionary else 0]
        points = Points.of(records.pooled(firsts, owners), embedded, encoder, kept, prints)
        return Coded(encoder, points, no_neighbors(self.settings, encoder), owners)

    def _allowed(self, codes: list[Code]) -> list[Code]:
        # Given atoms span a linear subspace, unless the user says otherwise.
        affine = self.settings.affine if self.given is None else bool(self.settings.affine)
        return [code for code in codes if affine in (None, code.affine)]

    def _dictionary(self, lifted: Array, geometry: Geometry) -> Dictionary:
        if self.given is not None:
            return given_dictionary(self.given, geometry)
        n_atoms = atom_count(self.settings, lifted.shape)
        return sketch_dictionary(
            unit(lifted), self.sketch, n_atoms, np.random.default_rng(self.seed)
        )

    def _tried(self, code: Code, coded: Coded) -> _Trial:
        points, lists = coded.points, coded.lists.updated(coded.points.codes)
        found = cut(points, lists.neighbors(), self.settings.goal, points.ids[:, self.usual])
        objective = found.objective
        # Some of a given number of clusters may be rare or yet to come, and others halved for them.
        if self.settings.n_clusters:
            joined = join_flats(found.labels, found.supernodes.nodes, points.lengths)
            objective = max(objective, found._replace(labels=joined).objective)
        return _Trial(code, coded._replace(lists=lists, found=found), found.labels, objective)


def geometry_of(rows: Array, code: Code) -> Geometry:
    """From the distinct rows, so that a flood of one does not become the centre."""
    firsts = np.sort(first_copies(rows)[0])
    return Geometry.fit(rows if len(firsts) == len(rows) else rows[firsts], affine=code.affine)


def no_neighbors(settings: Settings, encoder: Encoder) -> NeighborLists:
    k = settings.n_neighbors or MOST_NEIGHBORS
    return NeighborLists.empty(k, signed=encoder.geometry.affine)


def atom_count(settings: Settings, shape: tuple[int, ...]) -> int:
    """The user's number of atoms, or else the rule's for rows of this shape."""
    return int(settings.n_atoms or min(usual_atoms(settings), *shape))


def usual_atoms(settings: Settings) -> int:
    expected = settings.goal.count or 0
    return int(np.clip(_ATOMS_PER_CLUSTER * expected, _FEWEST_ATOMS, _MOST_ATOMS))


def _ridge(code: Code, dictionary: Dictionary, n_rows: int) -> float:
    energies = dictionary.singular_values**2
    rank = min(code.rank, len(energies) - 1, n_rows // _ROWS_PER_DIRECTION)
    ridge = max(energies[rank], code.least * energies.sum())
    aspect = len(energies) / max(n_rows, len(energies))
    if strong := above_noise(energies, aspect, scaled=not code.affine):
        return float(max(ridge, np.sqrt(energies[strong - 1] * energies[strong])))
    return float(ridge)


def _embedded(lifted: Array, dictionary: Dictionary) -> Embedded:
    def project(part: slice) -> Embedded:
        return embed(lifted[part], np.sqrt(squared_lengths(lifted[part])), dictionary)

    parts = parallel_map(project, chunks(len(lifted)))
    return Embedded(*map(np.concatenate, zip(*parts, strict=True)))


def _rounds(missing: Array) -> int:
    share = np.count_nonzero(missing) / missing.size
    return min(int(share / _MISSING_PER_ROUND) + 1, _MOST_ROUNDS)


def _filled_by_cluster(rows: Array, trial: _Trial) -> Array:
    """The lifted rows, each with its missing entries taken from its cluster."""
    _, coded, labels, _ = trial
    dictionary, embedded = coded.encoder.dictionary, coded.points.embedded
    lifted, lengths, missing = coded.encoder.geometry.lift(rows)
    if missing is None:
        return lifted
    for _ in range((_rounds(missing) + 1) // 2):
        mixture = fit_mixture(embedded, labels)[0]
        filled = fill_by_cluster(lifted, missing, dictionary, mixture)
        embedded = _embedded(filled[lengths > 0], dictionary)
        labels = mixture.likeliest(embedded.coordinates)
    return filled
