"""Telling rows that belong to no cluster from those that do."""

import numpy as np

from streamsc.algorithm.arrays import Array, chunks, squared_lengths, unit
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.sample.neighbors import Neighbors

_PROBES = 64
_POINTS_AT_ONCE = 4096  # bounds the memory, whatever `max_points` is
# A few near neighbours can be luck; this many cannot.
_NEIGHBOR = 4
# The test applies only where most rows are this much closer to each other than chance.
_MARGIN = 0.6
# More rows than this with no neighbours are a diffuse cluster, not outliers.
_LARGEST_SHARE = 0.25
# The rows of a rare cluster are far apart too, but their neighbours leave less than this of them.
_UNEXPLAINED = 0.05


def outliers(
    points: Embedded, codes: Array, neighbors: Neighbors, encoder: Encoder, rng: np.random.Generator
) -> Array:
    """Marks the points whose neighbours are no nearer than those of a random direction."""
    none = np.zeros(len(codes), dtype=bool)
    if neighbors.indices.shape[1] < _NEIGHBOR:
        return none
    rank = len(encoder.dictionary.singular_values)
    directions = unit(rng.standard_normal((_PROBES, rank), dtype=np.float32))
    probes = encoder.unit_codes(Embedded(directions, np.zeros(_PROBES), np.ones(_PROBES)))
    nearest = np.empty((_PROBES, 0), np.float32)
    for part in chunks(len(codes), _POINTS_AT_ONCE):
        nearest = np.hstack([nearest, np.abs(probes @ codes[part].T)])
        nearest = np.partition(nearest, -_NEIGHBOR, axis=1)[:, -_NEIGHBOR:]
    chance = 2 - 2 * nearest[:, 0].max()
    distances = neighbors.distances[:, _NEIGHBOR - 1]
    marks = distances > chance
    if not marks.any() or np.mean(distances < _MARGIN * chance) < 0.5:
        return none
    marks |= marks[neighbors.indices].mean(axis=1) > 0.5
    marks[marks] = _unexplained(points.coordinates, neighbors, marks) > _UNEXPLAINED
    return marks if marks.mean() < _LARGEST_SHARE else none


def _unexplained(coordinates: Array, neighbors: Neighbors, which: Array) -> Array:
    """The share of each point's energy that lies outside the span of its neighbours."""
    around = coordinates[neighbors.indices[which, : max(coordinates.shape[1] // 2, 1)]]
    spans = np.linalg.qr(around.transpose(0, 2, 1))[0]
    return 1 - squared_lengths(np.einsum("id,idk->ik", coordinates[which], spans))


def without(neighbors: Neighbors, dropped: Array) -> Neighbors:
    """Neighbours among the other points. An edge to a dropped point goes to the nearest other."""
    if not dropped.any():
        return neighbors
    indices, distances = neighbors.indices[~dropped], neighbors.distances[~dropped]
    broken = dropped[indices]
    renamed = (np.cumsum(~dropped) - 1)[indices]
    rows = np.arange(len(indices))
    spare = np.where(broken.all(axis=1), rows, renamed[rows, broken.argmin(axis=1)])
    return Neighbors(np.where(broken, spare[:, None], renamed), distances)
