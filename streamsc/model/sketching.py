"""Working rows in one geometry, and in the coordinates of a dictionary sketched from them."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array, chunks, squared_lengths, unit
from streamsc.algorithm.coding.coders import Option
from streamsc.algorithm.coding.dictionary import Dictionary, sketch_dictionary
from streamsc.algorithm.coding.embedding import Embedded, embed
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.coding.fingerprints import Distinct
from streamsc.algorithm.coding.geometry import Geometry, Lifted
from streamsc.algorithm.coding.imputation import fill_globally
from streamsc.algorithm.coding.sketches import Sketch
from streamsc.algorithm.labelling.estimation import fit_mixture
from streamsc.algorithm.labelling.imputation import fill_by_cluster
from streamsc.algorithm.threads import parallel_map
from streamsc.model.settings import Settings

# The dictionary must span every cluster's subspace, so it grows with their number.
_ATOMS_PER_CLUSTER = 6
_FEWEST_ATOMS, _MOST_ATOMS = 128, 256
# Missing entries are filled first from one Gaussian, trusted more each round, then by cluster.
_NOISE_FACTORS, _REFILLS = (64.0, 16.0, 4.0, 2.0, 1.0, 1.0), 4
_ROWS_AT_ONCE = 1024  # to a core, and within its cache


class Sketcher(NamedTuple):
    settings: Settings
    sketch: Sketch
    rng: np.random.Generator

    def dictionary(self, lifted: Array, distinct: Distinct) -> Dictionary:
        rows = unit(lifted if len(distinct.firsts) == len(lifted) else lifted[distinct.firsts])
        return sketch_dictionary(rows, self.sketch, atom_count(self.settings, rows.shape), self.rng)


@dataclass(frozen=True)
class Sketched:
    sketcher: Sketcher
    geometry: Geometry
    lifted: Lifted
    distinct: Distinct
    dictionary: Dictionary
    embedded: Embedded  # of every row

    @classmethod
    def of(cls, rows: Array, affine: bool, sketcher: Sketcher) -> Self:
        """From rows that are not all zero."""
        geometry = Geometry.fit(rows, affine=affine)
        lifted = geometry.lift(rows)
        distinct, filled = Distinct.among(lifted), lifted.rows
        if lifted.missing is not None:
            for noise_factor in _NOISE_FACTORS:
                dictionary = sketcher.dictionary(filled, distinct)
                filled = fill_globally(lifted.rows, lifted.missing, dictionary, noise_factor)
        dictionary = sketcher.dictionary(filled, distinct)
        return cls(sketcher, geometry, lifted, distinct, dictionary, _embed(filled, dictionary))

    def refilled(self, labels: Array) -> Self:
        """With each row's missing entries taken from its cluster, given the labels of some rows."""
        (rows, _, missing), embedded = self.lifted, self.embedded
        if missing is None:
            return self
        for _ in range(_REFILLS):
            mixture = fit_mixture(embedded, labels)[0]
            filled = fill_by_cluster(rows, missing, self.dictionary, mixture)
            embedded = _embed(filled, self.dictionary)
            labels = np.where(embedded.lengths > 0, mixture.assign(embedded).clusters, NO_CLUSTER)
        dictionary = self.sketcher.dictionary(filled, self.distinct)
        return replace(self, dictionary=dictionary, embedded=_embed(filled, dictionary))

    def encoder(self, option: Option) -> Encoder:
        firsts, embedded = self.distinct.firsts, self.embedded
        points = embedded if len(firsts) == len(embedded.lengths) else embedded.take(firsts)
        return Encoder(self.geometry, self.dictionary, option.coder, option.factorise(points))


def atom_count(settings: Settings, shape: tuple[int, ...]) -> int:
    """The user's number of atoms, or else the rule's for rows of this shape."""
    return int(settings.n_atoms or min(usual_atoms(settings), *shape))


def usual_atoms(settings: Settings) -> int:
    return int(np.clip(_ATOMS_PER_CLUSTER * (settings.n_clusters or 0), _FEWEST_ATOMS, _MOST_ATOMS))


def _embed(lifted: Array, dictionary: Dictionary) -> Embedded:
    def project(part: slice) -> Embedded:
        return embed(lifted[part], np.sqrt(squared_lengths(lifted[part])), dictionary)

    parts = parallel_map(project, chunks(len(lifted), _ROWS_AT_ONCE))
    return Embedded(*map(np.concatenate, zip(*parts, strict=True)))
