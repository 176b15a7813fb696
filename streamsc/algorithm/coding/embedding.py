"""Unit rows in the coordinates of a dictionary."""

from typing import NamedTuple

import numpy as np

from streamsc.algorithm.arrays import Array, inner, squared_lengths
from streamsc.algorithm.coding.dictionary import Dictionary


class Embedded(NamedTuple):
    """What the coders and the subspace models see of each row, once scaled to length one."""

    coordinates: Array  # (rows, rank)
    outside: Array  # (rows,), the share of the energy that the dictionary does not span
    lengths: Array  # (rows,), zero for a row with no usable value

    def take(self, which: Array | slice) -> "Embedded":
        return Embedded(self.coordinates[which], self.outside[which], self.lengths[which])


def embed(rows: Array, lengths: Array, dictionary: Dictionary) -> Embedded:
    """Project lifted rows. Any length beyond that of `rows` counts as outside the span."""
    coordinates = inner(rows, dictionary.basis)
    coordinates /= np.where(lengths > 0, lengths, 1)[:, None]
    outside = np.maximum((lengths > 0) - squared_lengths(coordinates), 0)
    return Embedded(coordinates, outside, lengths)


def unseen_outside(sketched: Embedded, dictionary: Dictionary) -> Array:
    """What the dictionary would leave out of each of its own rows, had it not seen that row.

    The span acts like a ridge regression whose ridge m is the strongest energy left out, and there
    leaving a row out divides its residual by one less its leverage.
    """
    energies, squares = dictionary.singular_values**2, sketched.coordinates.astype(np.float64) ** 2
    if len(energies) == len(dictionary.basis):
        return sketched.outside
    ridge = max(min(energies[-1], float(sketched.outside.sum())), 1e-4 * energies[-1])
    left = squares @ (ridge / (energies + ridge)) ** 2 + sketched.outside
    leverage = squares @ (1 / (energies + ridge))
    return np.minimum(left / np.maximum(1 - leverage, 1e-6) ** 2, 1)
