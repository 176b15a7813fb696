"""How much each edge from a point to one of its neighbours counts.

The graph adds the weights that the two ends give, so an edge that both want counts twice. The
paper's weights depend on the pair alone, and there each end gives half.
"""

from typing import Protocol

import numpy as np

from streamsc.algorithm.arrays import ROUNDING, Array, chunks
from streamsc.algorithm.kernels.regression import convex_shares
from streamsc.algorithm.sample.neighbors import Neighbors
from streamsc.algorithm.threads import parallel_map

# Under local weights the farthest neighbour counts exp(-2), a seventh of the nearest.
_FALL_OFF = 2.0
# But those far beyond the nearest third, by this factor of squared distance, are strangers that a
# small group names only for want of others.
_FAR = 25
# The ridge of the regression, as a share of the mean squared distance, and its sweeps.
_RIDGE = 0.02
_SWEEPS = 4


class Weights(Protocol):
    def __call__(self, neighbors: Neighbors, codes: Array) -> Array:
        """The weight that each point gives each of its neighbours, shape (points, k)."""


def binary(neighbors: Neighbors, codes: Array) -> Array:
    """Every edge counts alike."""
    named = neighbors.indices
    own = np.arange(len(named))[:, None, None]
    parts = chunks(len(named))
    mutual = np.vstack([(named[named[part]] == own[part]).any(axis=2) for part in parts])
    return np.where(mutual, 0.5, 1)


def heat(neighbors: Neighbors, codes: Array) -> Array:
    """exp(-d^2 / sigma^2), with sigma^2 the mean squared length of an edge."""
    distances = neighbors.distances.astype(np.float64)
    # The cap keeps a remote point attached, where its weights would underflow.
    return binary(neighbors, codes) * np.exp(-np.minimum(distances / (distances.mean() or 1), 30))


def local(neighbors: Neighbors, codes: Array) -> Array:
    """Weights fall off on each point's own scale, from its nearest neighbour to its farthest."""
    distances = neighbors.distances
    excess = distances - distances[:, :1]
    scales = np.minimum(excess[:, -1], _FAR * distances[:, distances.shape[1] // 3])
    excess *= -_FALL_OFF / np.maximum(scales[:, None], ROUNDING)
    return np.exp(np.maximum(excess, np.log(ROUNDING), out=excess), out=excess)


def regression(neighbors: Neighbors, codes: Array) -> Array:
    """Squared shares of the neighbours in the convex combination that best rebuilds the point.

    Few neighbours get a share, and those lie along the point's own surface, which keeps apart
    small clusters that pass close to each other.
    """

    def fit(part: slice) -> Array:
        return _convex_fit(codes[part], codes[neighbors.indices[part]])

    squares = np.vstack(parallel_map(fit, chunks(len(codes)))) ** 2
    return squares / squares.sum(axis=1, keepdims=True)


def _convex_fit(points: Array, around: Array) -> Array:
    """Each point's shares of the codes `around` it (points, k, n_atoms), which it overwrites."""
    around[(around @ points[:, :, None])[:, :, 0] < 0] *= -1
    around -= points[:, None]
    grams = (around @ around.transpose(0, 2, 1)).astype(np.float32, copy=False)
    diagonal = np.einsum("ikk->ik", grams)
    diagonal += _RIDGE * diagonal.mean(axis=1, keepdims=True) + ROUNDING
    return convex_shares(grams, _SWEEPS)


WEIGHTS: dict[str, Weights] = {
    "binary": binary,
    "heat": heat,
    "local": local,
    "regression": regression,
}
