"""Places in the plane for some codes, such that neighbours stay together.

Neighbours pull on each other and points picked at random push, with the forces of UMAP (McInnes,
Healy and Melville, 2018) at a = b = 1. Places are complex numbers.
"""

import numpy as np

from streamsc.algorithm.arrays import Array, principal_axes, renumber, sums_by
from streamsc.algorithm.sample.neighbors import neighbors_among

_NEIGHBORS, _STRANGERS, _ROUNDS = 10, 30, 150
# Neighbours in different clusters pull less, so that the clusters can be told apart.
_ACROSS = 0.3


def layout(codes: Array, labels: Array, *, signed: bool) -> Array:
    """The places (points, 2). Each cluster starts where its mean code lies among the others'."""
    count, rng = len(codes), np.random.default_rng(0)
    if count <= _NEIGHBORS:
        return _as_pairs(np.exp(2j * np.pi * np.arange(count) / count))
    others = neighbors_among(codes, _NEIGHBORS, signed=signed).indices.ravel()
    ones = np.repeat(np.arange(count), _NEIGHBORS)
    weights = np.where(labels[ones] == labels[others], 1, _ACROSS).astype(np.float32)
    places = _starts(codes if signed else np.abs(codes), renumber(labels), rng)
    for pace in np.linspace(0.5, 0, _ROUNDS, endpoint=False, dtype=np.float32):
        gaps = places[others] - places[ones]
        pulls = gaps * (weights / (1 + np.abs(gaps) ** 2))
        forces = pulls.reshape(count, -1).sum(axis=1)
        np.subtract.at(forces, others, pulls)
        gaps = places - places[rng.integers(count, size=(_STRANGERS, count))]
        squares = np.abs(gaps) ** 2
        forces += (gaps * (3 / ((0.05 + squares) * (1 + squares)))).sum(axis=0)
        places += pace * forces / np.maximum(np.abs(forces) / 2, 2)
    return _as_pairs(places)


def _starts(codes: Array, labels: Array, rng: np.random.Generator) -> Array:
    means = sums_by(labels, codes, 1 / np.bincount(labels)[labels])
    means -= means.mean(axis=0)
    along = (means @ principal_axes(means)[1][:, :2]).T
    middles = along[0] + 1j * along[-1]
    middles *= 8 / (np.abs(middles).max() or 1)
    return (middles[labels] + rng.normal(size=(len(labels), 2)) @ [1, 1j]).astype(np.complex64)


def _as_pairs(places: Array) -> Array:
    return np.column_stack([places.real, places.imag]).astype(np.float64)
