"""What a coder is, and the values of lambda worth trying on a dictionary."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Protocol

import numpy as np

from streamsc._core.arrays import Array
from streamsc._core.dictionary import Dictionary
from streamsc._core.embedding import Embedded
from streamsc.errors import ParameterError

# The code evens out the directions whose squared singular value is above 1 / lambda and damps
# the rest. These are the ranks at which to try that turn: from blobs, which need the first
# direction alone, to faces, which need them all.
_TURNING_RANKS = (1, 5, 14, 40, 100_000)
_FINE_TURNING_RANKS = (1, 3, 4, 6, 8, 12, 20, 40, 100_000)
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


class Coder(Protocol):
    """Users make coders but call nothing on them, so these methods are private to the package."""

    def _candidates(self, dictionary: Dictionary, *, fine: bool) -> Sequence["Coder"]:
        """Coders of this kind with lambda settled, to choose from; `fine` asks for more."""

    def _factorise(self, dictionary: Dictionary, warmup: Embedded) -> Coding:
        """Prepare one of the candidates to code any number of rows."""


@dataclass(frozen=True)
class LinearCoding:
    """a = matrix^T z."""

    matrix: Array  # (rank, n_atoms)

    def encode(self, rows: Embedded) -> Array:
        return rows.coordinates @ self.matrix


def ridges(dictionary: Dictionary, *, fine: bool) -> list[float]:
    """Distinct values of 1 / lambda along the dictionary's spectrum, falling."""
    energies = dictionary.singular_values**2
    ranks = np.minimum(_FINE_TURNING_RANKS if fine else _TURNING_RANKS, len(energies) - 1)
    values: list[float] = []
    for value in np.maximum(energies[ranks], _WEAKEST * energies[0]):
        if values and value * _FAR < values[-1]:
            values.append(math.sqrt(value * values[-1]))
        if not values or value * _DISTINCT < values[-1]:
            values.append(float(value))
    return values


def check_positive(name: str, value: object) -> None:
    """Refuse anything but None or a positive finite number."""
    number = isinstance(value, Real) and not isinstance(value, bool)
    if value is not None and not (number and 0 < float(value) < math.inf):  # type: ignore[arg-type]
        raise ParameterError(f"{name} must be a positive number or None, not {value!r}")
