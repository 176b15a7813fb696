"""What a coder is, and the values of lambda worth trying on a dictionary."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.coding.dictionary import Dictionary
from streamsc.algorithm.coding.embedding import Embedded

# Values closer than this factor give nearly the same neighbours.
_DISTINCT = 2.0
# Between values this far apart, one halfway is tried too.
_FAR = 100.0
# Evening out directions weaker than this share of the first would only magnify rounding.
_WEAKEST = 1e-9


class Coding(Protocol):
    """A coder's cached factorisation for one dictionary."""

    def encode(self, rows: Embedded) -> Array:
        """The codes, shape (rows, n_atoms), float32."""


class Option(NamedTuple):
    """A coder with its lambda settled, for one dictionary."""

    coder: "Coder"
    factorise: Callable[[Embedded], Coding]  # from the warm-up rows


class Coder(Protocol):
    """Users make coders but call nothing on them, so these are private to the package."""

    @property
    def _strength(self) -> float:
        """Its lambda, or what stands for it, once that is settled."""

    def _options(self, dictionary: Dictionary, ranks: Sequence[int]) -> list[Option]:
        """The values of lambda to choose from, for codes that turn at these ranks."""


def options_of(coder: Coder, dictionary: Dictionary, ranks: Sequence[int]) -> list[Option]:
    return coder._options(dictionary, ranks)


def log_ratio(one: Coder, other: Coder) -> float:
    """How far apart two settled values of lambda are."""
    return abs(np.log(one._strength / other._strength))


@dataclass(frozen=True)
class LinearCoding:
    """a = matrix^T z."""

    matrix: Array  # (rank, n_atoms)

    def encode(self, rows: Embedded) -> Array:
        return rows.coordinates @ self.matrix


def ridges(dictionary: Dictionary, ranks: Sequence[int]) -> list[float]:
    """Distinct values of 1 / lambda along the dictionary's spectrum, falling.

    A code evens out the directions whose squared singular value is above that, and damps the rest.
    """
    energies = dictionary.singular_values**2
    places = np.minimum(ranks, len(energies) - 1)
    values: list[float] = []
    for value in np.maximum(energies[places], _WEAKEST * energies[0]):
        above = values[-1] if values else energies[:2][-1]
        if value * _FAR < above:  # a cliff: what lies below it may be noise
            values.append(math.sqrt(value * above))
        if not values or value * _DISTINCT < values[-1]:
            values.append(float(value))
    return values


@dataclass(frozen=True)
class AtFullLength:
    """The paper codes rows as they are, so its lambda depends on their scale."""

    coding: Coding

    def encode(self, rows: Embedded) -> Array:
        return self.coding.encode(restored(rows))


def restored(rows: Embedded) -> Embedded:
    lengths = rows.lengths
    return Embedded(rows.coordinates * lengths[:, None], rows.outside * lengths**2, lengths)
