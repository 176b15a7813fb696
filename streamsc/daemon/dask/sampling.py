"""What a worker makes of its rows: a sample and a sketch, both of which merge in any order.

Whatever is random about a row is a hash of its values. So neither depends on which partition a
row is in, and the sketch, being a sum of whole numbers, does not even differ by rounding.
"""

from typing import Any, NamedTuple

import numpy as np

from streamsc.algorithm.arrays import Array, scramble, unit
from streamsc.algorithm.coding.fingerprints import row_hashes
from streamsc.algorithm.coding.geometry import Geometry
from streamsc.algorithm.coding.preparation import Preparation
from streamsc.daemon.dask.partitions import aligned
from streamsc.features.features import Features

# Unit rows are summed in steps of one part in this many.
_STEPS = 2.0**20
# A row's place in its partition takes the low bits of its number, and the partition the rest.
_PLACE_BITS = 40


class Draw(NamedTuple):
    """The distinct rows with the smallest hashes, which are a uniform sample of them."""

    hashes: Array  # rising
    rows: Array
    copies: Array
    weights: Array
    numbers: Array  # (partition, place in it) of each one's first copy, as one whole number
    sizes: dict[int, int]  # the rows in each partition


def draw(partition: Any, features: Features, number: int, size: int, seed: int) -> Draw | None:
    held, seen = None, 0
    for (rows, _), weights in aligned(partition, features):
        hashes = row_hashes(rows, seed)
        places = np.arange(len(rows))
        if held is not None and len(held.hashes) == size:
            places = np.flatnonzero(hashes <= held.hashes[-1])
        numbers = (number << _PLACE_BITS) + seen + places
        arrivals = Draw(
            hashes[places], rows[places], np.ones(len(places)), weights[places], numbers, {}
        )
        held, seen = merge(size, held, arrivals), seen + len(rows)
    return held and held._replace(sizes={number: seen})


def merge(size: int, *draws: Draw | None) -> Draw | None:
    """The draws must come in the order of their rows."""
    parts = [part for part in draws if part is not None]
    if not parts:
        return None
    arrays = zip(*(part[:-1] for part in parts), strict=True)  # every field but `sizes`
    hashes, rows, copies, weights, numbers = map(np.concatenate, arrays)
    distinct, first, inverse = np.unique(hashes, return_index=True, return_inverse=True)
    sizes = {partition: count for part in parts for partition, count in part.sizes.items()}
    copies, weights = (np.bincount(inverse, each)[:size] for each in (copies, weights))
    return Draw(distinct[:size], rows[first[:size]], copies, weights, numbers[first[:size]], sizes)


def stream_numbers(sample: Draw) -> Array:
    """Each sampled row's number, counting through the partitions in order."""
    starts = np.zeros(max(sample.sizes) + 2, dtype=np.int64)
    starts[np.array(list(sample.sizes)) + 1] = list(sample.sizes.values())
    partitions, places = np.divmod(sample.numbers, 1 << _PLACE_BITS)
    return starts.cumsum()[partitions] + places


def sketch(
    partition: Any, recipe: tuple[Features, Preparation, Geometry], n_atoms: int, seed: int
) -> Array | int:
    """The Rademacher sketch R^T X of these rows, up to a scale."""
    total: Array | int = 0
    features, preparation, geometry = recipe
    for rows, weights in aligned(partition, features):
        steps = np.rint(unit(geometry.lift(preparation.apply(rows)).rows) * _STEPS)
        steps[weights == 0] = 0
        words = scramble(
            row_hashes(rows.values, seed)[:, None] + np.arange(-(-n_atoms // 64), dtype=np.uint64)
        )
        signs = np.unpackbits(words.view(np.uint8), axis=1)[:, :n_atoms] * 2.0 - 1
        total = total + (signs.T @ steps).astype(np.int64)
    return total
