"""k-means, for the eigenvectors of a graph and for round clusters that no graph parts."""

import numpy as np
from scipy import sparse

from streamsc._arrays import Array, renumber, squared_lengths

# It stops when no more than this share of the points moves, or after so many rounds.
_STILL, _ROUNDS = 1e-3, 20
# Starts are tried on no more than this many points.
_STARTS, _TRIED_POINTS = 4, 2000


def lloyd(points: Array, centres: Array, masses: Array | None = None) -> tuple[Array, Array]:
    """The labels and the centres that Lloyd's iterations reach."""
    labels, starts = np.full(len(points), -1), np.arange(len(points) + 1, dtype=np.int32)
    masses = np.ones(len(points)) if masses is None else masses
    for _ in range(_ROUNDS):
        scores = points @ centres.T
        scores -= squared_lengths(centres) / 2
        previous, labels = labels, renumber(scores.argmax(axis=1))
        if np.mean(labels != previous) <= _STILL:
            break
        sizes = np.bincount(labels, masses)
        shares = ((masses / sizes[labels]).astype(points.dtype), labels.astype(np.int32), starts)
        centres = sparse.csc_array(shares, shape=(len(sizes), len(points))) @ points
    return labels, centres


def kmeans(points: Array, masses: Array, count: int, rng: np.random.Generator) -> Array:
    """The best of a few greedy k-means++ starts, for points of length one."""
    some = rng.permutation(len(points))[: max(_TRIED_POINTS, 2 * count)]
    few, weights = points[some], masses[some]

    def explained(found: tuple[Array, Array]) -> float:
        return float(weights @ squared_lengths(found[1])[found[0]])

    # Each start reads a few rows of the Gram matrix for every seed: for many, it is made whole.
    whole = few @ few.T if _STARTS**2 * count > len(few) / 8 else None
    tries = (
        lloyd(few, few[_seeds(few, whole, weights, count, rng)], weights) for _ in range(_STARTS)
    )
    return lloyd(points, max(tries, key=explained)[1], masses)[0]


def _seeds(
    points: Array, gram: Array | None, masses: Array, count: int, rng: np.random.Generator
) -> list[int]:
    distances, chosen = np.full(len(points), 4.0), []
    for _ in range(count):
        shares = np.cumsum(distances * masses)
        offered = np.searchsorted(shares, rng.random(_STARTS) * shares[-1])
        cosines = (points @ points[offered].T).T if gram is None else gram[offered]
        nearer = np.minimum(np.maximum(2 - 2 * cosines, 0), distances)
        best = (nearer @ masses).argmin()
        chosen.append(offered[best])
        distances = nearer[best]
    return chosen
