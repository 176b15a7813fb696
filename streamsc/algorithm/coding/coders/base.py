"""What a coder is."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.coding.dictionary import Dictionary
from streamsc.algorithm.coding.embedding import Embedded, embed


@runtime_checkable
class Coder(Protocol):
    """A way to write rows as mixtures of atoms. `LSR`, `SSC` and `LRR` are three."""

    def fit(self, atoms: Array, rows: Array) -> Callable[[Array], Array]:
        """A function from rows (m, width) to their codes (m, n_atoms), near `codes @ atoms`.

        It is called once for each dictionary, so it is the place to factorise `atoms` (n_atoms,
        width). `rows` are some of those that the model has seen. A model gives both in an
        orthonormal basis of the atoms' span, where lengths and angles are as they were. It must
        not change the coder, and a row's code must depend on that row alone.
        """


class Coding(Protocol):
    """A coder's cached factorisation for one dictionary."""

    def encode(self, rows: Embedded) -> Array:
        """The codes, shape (rows, n_atoms), float32."""


class BuiltIn(ABC):
    """A coder that works on the dictionary's singular values, and whose factors can be saved."""

    def fit(self, atoms: Array, rows: Array) -> Callable[[Array], Array]:
        """As `Coder` has it. Unless lambda was given, 1 / lambda is the atoms' weakest energy."""
        dictionary = Dictionary.of(np.asarray(atoms))

        def embedded(some: Array) -> Embedded:
            return restored(embed(np.asarray(some), np.linalg.norm(some, axis=1), dictionary))

        settled = self._settled(dictionary, dictionary.singular_values[-1] ** 2)
        coding = settled._factorise(dictionary, embedded(rows))
        return lambda some: coding.encode(embedded(some))

    @abstractmethod
    def _settled(self, dictionary: Dictionary, ridge: float) -> "BuiltIn":
        """With its lambda. Unless that was given, codes are to even out the directions whose
        squared singular value is above `ridge`, and to damp the rest."""

    @abstractmethod
    def _factorise(self, dictionary: Dictionary, rows: Embedded) -> Coding:
        """For a coder that is settled, from the rows that the dictionary was sketched from."""


@dataclass(frozen=True)
class LinearCoding:
    """a = matrix^T z."""

    matrix: Array  # (rank, n_atoms)

    def encode(self, rows: Embedded) -> Array:
        return (rows.coordinates @ self.matrix).astype(np.float32, copy=False)


@dataclass(frozen=True)
class AtFullLength:
    """The paper codes rows as they are, so its lambda depends on their scale."""

    coding: Coding
    scale: float  # by which the rows were divided, to keep them within float32's range

    def encode(self, rows: Embedded) -> Array:
        return self.coding.encode(restored(rows, self.scale))


def restored(rows: Embedded, scale: float = 1) -> Embedded:
    lengths = rows.lengths if scale == 1 else rows.lengths * np.float64(scale)
    return Embedded(rows.coordinates * lengths[:, None], rows.outside * lengths**2, lengths)
