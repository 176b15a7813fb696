"""Unit rows in the coordinates of a dictionary."""

from typing import NamedTuple

import numpy as np

from streamsc._arrays import Array, inner, squared_lengths
from streamsc._coding.dictionary import Dictionary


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
