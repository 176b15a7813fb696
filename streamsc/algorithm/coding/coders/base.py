"""What a coder is."""

from dataclasses import dataclass
from typing import Protocol

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.coding.dictionary import Dictionary
from streamsc.algorithm.coding.embedding import Embedded


class Coding(Protocol):
    """A coder's cached factorisation for one dictionary."""

    def encode(self, rows: Embedded) -> Array:
        """The codes, shape (rows, n_atoms), float32."""


class Coder(Protocol):
    """Users make coders but call nothing on them, so these are private to the package."""

    def _settled(self, dictionary: Dictionary, ridge: float) -> "Coder":
        """With its lambda. Unless that was given, codes are to even out the directions whose
        squared singular value is above `ridge`, and to damp the rest."""

    def _factorise(self, dictionary: Dictionary, rows: Embedded) -> Coding:
        """For a coder that is settled, from the rows that the dictionary was sketched from."""


def settled(coder: Coder, dictionary: Dictionary, ridge: float) -> Coder:
    return coder._settled(dictionary, ridge)


def factorise(coder: Coder, dictionary: Dictionary, rows: Embedded) -> Coding:
    return coder._factorise(dictionary, rows)


@dataclass(frozen=True)
class LinearCoding:
    """a = matrix^T z."""

    matrix: Array  # (rank, n_atoms)

    def encode(self, rows: Embedded) -> Array:
        return rows.coordinates @ self.matrix


@dataclass(frozen=True)
class AtFullLength:
    """The paper codes rows as they are, so its lambda depends on their scale."""

    coding: Coding

    def encode(self, rows: Embedded) -> Array:
        return self.coding.encode(restored(rows))


def restored(rows: Embedded) -> Embedded:
    lengths = rows.lengths
    return Embedded(rows.coordinates * lengths[:, None], rows.outside * lengths**2, lengths)
